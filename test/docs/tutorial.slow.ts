// Follows the tutorial as it is written, in an empty folder.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { folderWith } from '../helpers/scratch-files.ts';
import { root, textOf } from './markdown.ts';

const cwd = folderWith({ 'package.json': '{}' });
mkdirSync(join(cwd, 'node_modules'));
symlinkSync(root, join(cwd, 'node_modules/sbts'), 'junction');
const programs = { sbts: [join(root, 'bin/sbts.js')], tsx: ['--import', import.meta.resolve('tsx')] };

test('the tutorial goes from a folder of audio to a served model', async (t) => {
  let printed = '';
  for (const [, language, block] of textOf('docs/tutorial.md').matchAll(/^```(ts|yaml|sh)\n([\s\S]*?)^```$/gm)) {
    if (language !== 'sh') writeFileSync(join(cwd, /^(?:\/\/|#) (\S+)/.exec(block)[1]), block);
    for (const line of language === 'sh' ? block.trim().split('\n') : []) {
      const [, program, ...args] = line.split(' ');
      const { status, stdout, stderr } = spawnSync(process.execPath, [...programs[program], ...args], {
        cwd,
        encoding: 'utf8',
      });
      assert.equal(status, 0, `${line}\n${stderr}`);
      printed += stdout;
    }
  }
  assert.match(printed, /stop\/0\.wav\s+stop/);
  const { before, test: after } = JSON.parse(readFileSync(join(cwd, 'runs/tuned/results.json'), 'utf8'));
  assert.ok(after.loss < before.loss, JSON.stringify({ before, after }));

  const env = { ...process.env, PORT: '0' };
  const server = spawn(process.execPath, [...programs.tsx, 'serve.mts'], {
    cwd,
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  t.after(() => server.kill());
  const [started] = await Promise.race([once(server.stdout, 'data'), once(server, 'exit')]);
  const post = (body) => fetch(`http://127.0.0.1:${JSON.parse(started).port}`, { method: 'POST', body });
  assert.equal((await (await post(readFileSync(join(cwd, 'more/right/0.wav')))).json()).label, 'right');
  assert.equal((await post('no audio')).status, 400);
});
