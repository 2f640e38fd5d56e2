import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { dump } from 'js-yaml';
import { z } from 'zod';
import { evaluateArithmetic } from '../../src/core/hparams/arithmetic.ts';
import { Configuration } from '../../src/core/hparams/configuration.ts';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { declare } from '../../src/support/component.ts';
import { InputError } from '../../src/support/errors.ts';
import { parseOptions } from '../../src/support/options.ts';
import { propertyRuns } from '../helpers/property.ts';
import { folderWith } from '../helpers/scratch-files.ts';

let made = 0;

class Layer {
  static schema = z.strictObject({
    n_neurons: z.int().positive(),
    bias: z.boolean().default(true),
    inner: z.any().optional(),
  });
  constructor(options) {
    this.options = parseOptions(Layer, options);
    made++;
  }
}

class Optimizer {
  static schema = z.strictObject({ params: z.any(), lr: z.number().default(1), weight_decay: z.number().default(0) });
  constructor(options) {
    this.options = parseOptions(Optimizer, options);
  }
}

const write = () => {};
declare(write, { outside: true });
const registry = {
  dict: (options) => options,
  'speechbrain.nnet.linear.Layer': Layer,
  'speechbrain.a.Twin': Layer,
  'speechbrain.b.Twin': Optimizer,
  'torch.optim.Optimizer': Optimizer,
  'sbts.echo': (...args) => args,
  'sbts.write': write,
};

function open(yaml, flags = [], files = {}, options = {}) {
  const file = join(folderWith({ 'main.yaml': yaml, ...files }), 'main.yaml');
  return new Configuration(file, { registry, overrides: parseFlags(flags), ...options });
}
const load = async (...args) => open(...args).buildAll();
const refuses = (pattern, ...args) =>
  assert.rejects(load(...args), (error) => {
    assert.ok(error instanceof InputError, error.stack);
    assert.match(error.message, pattern);
    return true;
  });

describe("agrees with Python's HyperPyYAML, before and after saving", () => {
  const { files, cases } = JSON.parse(readFileSync(new URL('../vectors/hyperpyyaml.json', import.meta.url), 'utf8'));
  for (const [name, { yaml, overrides, expected }] of Object.entries(cases)) {
    test(name, async () => {
      const changes = Object.entries(overrides).map(([key, value]) => ({ key, value }));
      const config = open(yaml, [], files, { overrides: changes });
      assert.deepEqual(await config.buildAll(), expected);
      assert.deepEqual(await load(config.toYaml()), expected);
      assert.deepEqual(await load(config.toResolvedYaml()), expected);
    });
  }
});

describe('overrides', () => {
  const yaml = 'batch_size: 4\nshuffle: true\nsizes: [1, 2]\ndata_folder: !PLACEHOLDER\nloader: {batch_size: 1}\n';
  const optimizer = 'opt_class: !name:torch.optim.Optimizer\n  lr: 0.1\n  weight_decay: 0.5\nalias: !ref <opt_class>';

  test('a nested override changes the leaf and keeps its siblings', async () => {
    for (const flags of [
      ['--opt_class.lr=0.01'],
      ['--opt_class.lr', '1e-2'],
      ['--alias.lr=.01'],
      ['--opt_class={lr: 0.01}'],
    ]) {
      const { opt_class } = await load(optimizer, flags);
      assert.deepEqual(opt_class('weights').options, { params: 'weights', lr: 0.01, weight_decay: 0.5 });
    }
  });

  test('an override changes a !copy alone, whose other keys still follow the original', async () => {
    const text = `${optimizer}\ntwin: !copy <opt_class>`;
    const { opt_class, twin } = await load(text, ['--twin.lr=0.3', '--opt_class.weight_decay=0.7']);
    assert.deepEqual(opt_class('w').options, { params: 'w', lr: 0.1, weight_decay: 0.7 });
    assert.deepEqual(twin('w').options, { params: 'w', lr: 0.3, weight_decay: 0.7 });
  });

  test('a mistyped key fails and suggests the right one', async () => {
    await refuses(/--batch_sise: .*main\.yaml has no key `batch_sise`. Did you mean `batch_size`\?/, yaml, [
      '--batch_sise=8',
    ]);
    await refuses(/`loader` has no key `batch_sise`. Did you mean `batch_size`/, yaml, ['--loader.batch_sise=8']);
    await refuses(/--opt_class.lrr: .*unknown argument `lrr`. Did you mean `lr`/, optimizer, ['--opt_class.lrr=8']);
  });

  test('an override applies inside an include and through every reference, and no other leaks in', async () => {
    const files = {
      'block.yaml': 'seed: 5\nsize: 2\nlayer: !new:sbts.Layer {n_neurons: !ref <size>}\nown: !ref <seed>',
    };
    const main = 'seed: 1\nblock: !include:block.yaml\nwide: !ref <block[size]> * 2';
    const { block, wide } = await load(main, ['--block.size=7', '--seed=9'], files);
    assert.deepEqual([block.layer.options.n_neurons, wide, block.own], [7, 14, 5]);
  });

  test('a path arrives as typed', async () => {
    for (const path of ['007', '/a: b #c', '[2024] data', "it's", '1e3', '(old)', 'C:\\data', '*x', 'a=b']) {
      assert.equal((await load(yaml, [`--data_folder=${path}`])).data_folder, path);
    }
    assert.equal((await load(yaml, ['--data_folder=~/x'])).data_folder, `${homedir()}/x`);
    assert.equal(
      (await load('output_folder: x\ns: 2\na: !ref <output_folder>/<s>', ['--output_folder=2024'])).a,
      '2024/2',
    );
  });

  test('switches, negative numbers, lists, items, tags and null', async () => {
    const flags = [
      '--shuffle',
      'no',
      '--batch_size',
      '-3',
      '--sizes=[3,4]',
      '--sizes.1=5',
      '--data_folder=!ref <batch_size>',
    ];
    const values = await load(`${yaml}skip: false\nk: 1`, [
      ...flags,
      '--skip',
      '--k=null',
      '--loader={drop_last: true}',
    ]);
    const loader = { batch_size: 1, drop_last: true };
    assert.deepEqual(values, {
      batch_size: -3,
      shuffle: false,
      sizes: [3, 5],
      data_folder: -3,
      loader,
      skip: true,
      k: null,
    });
  });

  test('a value of the wrong kind is refused', async () => {
    await refuses(/--batch_size: expected a number, but got `0,5`/, yaml, ['--batch_size=0,5']);
    await refuses(/expected a number/, yaml, ['--batch_size']);
    await refuses(/expected true or false/, yaml, ['--shuffle=maybe']);
    await refuses(/expected a list. Write --sizes='\[1,2\]'/, yaml, ['--sizes=1,2']);
    await refuses(/the value is empty/, yaml, ['--data_folder=']);
    await refuses(/`sizes` has 2 items/, yaml, ['--sizes.2=1']);
    await refuses(/`batch_size=8` is not an override/, yaml, ['batch_size=8']);
  });
});

describe('objects', () => {
  test('an include of a list is a list, and an object referred to twice is one object', async () => {
    const yaml =
      'list: !include:list.yaml\na: &a !new:sbts.Layer [3]\nb: !ref <a>\nc: [!ref <a>, *a]\nd: !copy <c>\ne: !ref <d[0]>';
    const config = open(yaml, [], { 'list.yaml': '- 1\n- two' });
    for (const { list, a, b, c, d, e } of [await config.buildAll(), await load(config.toYaml())]) {
      assert.deepEqual(list, [1, 'two']);
      assert.ok(a === b && a === c[0] && a === c[1]);
      assert.ok(d[0] !== a && d[0] === d[1] && d[0] === e);
      assert.deepEqual(d[0].options, { n_neurons: 3, bias: true });
    }
  });

  test('a block can be merged into the top level', async () => {
    const files = { 'block.yaml': 'a: 1\nb: !ref <a> + <c>' };
    assert.deepEqual(await load('<<: !include:block.yaml\nc: 5', ['--a=2'], files), { a: 2, b: 7, c: 5 });
  });

  test('a name has three spellings, and an ambiguous short one is refused', async () => {
    const names = ['speechbrain.nnet.linear.Layer', 'sbts.nnet.linear.Layer', 'sbts.Layer'];
    for (const name of names) assert.ok((await load(`a: !new:${name} [1]`)).a instanceof Layer);
    await refuses(/several meanings. Write `sbts.a.Twin` or `sbts.b.Twin`/, 'a: !new:sbts.Twin');
  });

  test('!name supplies arguments and !apply calls', async () => {
    const { bare, named, layer, applied } = await load(
      'bare: !name:sbts.echo\nnamed: !name:sbts.echo {a: 1, b: 2}\nlayer: !name:sbts.Layer {bias: false}\n' +
        'applied: !apply:sbts.echo {_args: [1], _kwargs: {b: 2}}',
    );
    assert.equal(bare, registry['sbts.echo']);
    assert.deepEqual(named('x'), ['x', { a: 1, b: 2 }]);
    assert.deepEqual(named('x', { b: 3 }), ['x', { a: 1, b: 3 }]);
    assert.deepEqual(layer({ n_neurons: 2 }).options, { n_neurons: 2, bias: false });
    assert.deepEqual(applied, [1, { b: 2 }]);
  });

  test("a reference reads an object's attribute, but not JavaScript's own", async () => {
    assert.equal((await load('a: !new:sbts.Layer [3]\nb: !ref <a.n_neurons>')).b, 3);
    await refuses(/no attribute `constructor`/, 'a: !new:sbts.Layer [3]\nb: !ref <a.constructor>');
    await refuses(/write <a\[b\]>/, 'a: {b: 1}\nc: !ref <a.b>');
  });

  test('one key builds alone, whatever is wrong with the others', async () => {
    const config = open('p: !PLACEHOLDER\nx: !new:gone.Class\nother: !new:sbts.Layer [1]\na: !new:sbts.Layer [2]');
    made = 0;
    assert.equal(await config.build('a'), await config.build('a'));
    assert.equal(made, 1);
  });

  test("a user's TypeScript loads from a folder with no package.json", async () => {
    const files = {
      'lib/size.ts': 'export const scale: number = await Promise.resolve(10);',
      'model.ts': `import { scale } from './lib/size.ts';
        export class Mine { size: number; constructor({ n }: { n: number }) { this.size = n * scale; } }`,
      'broken.ts': 'export const a = 1;\nexport class {{',
    };
    assert.equal((await load('a: !new:./model.ts#Mine {n: 2}', [], files)).a.size, 20);
    await refuses(
      /main\.yaml:1: `a`: .*no class or function `Mien`. Did you mean `Mine`/,
      'a: !new:./model.ts#Mien',
      [],
      files,
    );
    await refuses(/main\.yaml:1: `a`: no such file/, 'a: !new:./absent.ts#Mine');
    await refuses(/broken\.ts:2:/, 'a: !new:./broken.ts#a', [], files);
    await refuses(/--trust-code/, 'a: !new:./model.ts#Mine', [], files, { trusted: false });
    await refuses(/--trust-code/, 'a: !name:sbts.write', [], files, { trusted: false });
  });
});

describe('a fault is reported with its file, line and key, before anything is built', () => {
  const first = 'first: !new:sbts.Layer [1]\n';
  const cases = {
    'an open placeholder': ['a:\n  b: !PLACEHOLDER', /main\.yaml:3: `a\.b`: .*--a\.b=/],
    'a cycle': ['a: !ref <b>\nb: !ref <a> + 1', /main\.yaml:2: `a`: .*cycle: a -> b -> a/],
    'a list that holds itself': ['a:\n  - !ref <a>', /main\.yaml:3: `a\.0`: .*cycle/],
    'a missing key': ['seed: 1\na: !ref <sede>', /main\.yaml:3: `a`: <sede> refers to no key. Did you mean `seed`/],
    'an unknown class': [
      'a: !new:speechbrain.nnet.Layr',
      /main\.yaml:2: `a`: .*nearest.*`speechbrain.nnet.linear.Layer`/,
    ],
    'an unknown argument': [
      'a: !new:sbts.Layer\n  bias: true\n  n_neuron: 2',
      /main\.yaml:4: `a\.n_neuron`: .*`n_neurons`/,
    ],
    'an unknown argument of a !name': ['a: !name:torch.optim.Optimizer\n  rl: 1', /main\.yaml:3: `a\.rl`/],
    'a bad value': [
      'n: -1\na: !new:sbts.Layer\n  n_neurons: !ref <n>',
      /main\.yaml:4: `a\.n_neurons`: .*from .*yaml:2: `n`/,
    ],
    'an unknown tag': ['a: !rf <b>', /main\.yaml:2: `a`: unknown tag !rf. Did you mean `!ref`/],
    'a repeated key': ['a: 1\na: 2', /main\.yaml:3: `a`: .*already set on line 2/],
    'a division by zero': ['a: 0\nb: !ref 1 / <a>', /main\.yaml:3: `b`: `1 \/ 0` has no finite value/],
    'a missing include': ['a: !include:absent.yaml', /main\.yaml:2: `a`: cannot include .*absent\.yaml/],
    'a fault in an include': ['a: !include:block.yaml', /block\.yaml:2: `a\.y`: .*PLACEHOLDER/],
    'a tab': ['a:\n\tb: 1', /main\.yaml:3: .*spaces, not tabs/],
    'an open bracket': ['a: [1, 2\nb: 3', /main\.yaml:3: .*left open/],
    'a second document': ['---\nb: 3', /main\.yaml:3: a second YAML document/],
  };
  for (const [name, [yaml, pattern]] of Object.entries(cases)) {
    test(name, async () => {
      made = 0;
      await refuses(pattern, first + yaml, [], { 'block.yaml': 'x: 1\ny: !PLACEHOLDER' });
      assert.equal(made, 0);
    });
  }
});

describe('files as people save them', () => {
  const text = 'name: café  \n\nblock:\n  lr: 1e-3\nlink: !ref <block[lr]> \n';
  const variants = {
    'a byte-order mark': `\ufeff${text}`,
    CRLF: text.replaceAll('\n', '\r\n'),
    'UTF-16': Buffer.from(`\ufeff${text}`, 'utf16le'),
    'Latin-1': Buffer.from(text, 'latin1'),
    'no-break spaces': text.replace('  lr: ', '\u00a0\u00a0lr:\u00a0'),
    'document markers': `---\n${text}...\n`,
  };
  for (const [name, bytes] of Object.entries(variants)) {
    test(name, async () => assert.deepEqual(await load(bytes), { name: 'café', block: { lr: 0.001 }, link: 0.001 }));
  }
  test('a title line is named as the cause', () => refuses(/first line is a title/, `My settings\n${text}`));
  test('an empty file', () => refuses(/expected hyperparameters/, ''));
});

describe('limits', () => {
  const ladder = (count, step) => Array.from({ length: count }, (_, n) => step(`k${n + 1}`, `k${n}`)).join('\n');

  test('size', () => refuses(/at most 1 MiB/, `a: ${'x'.repeat(2 ** 20)}`));
  test('nesting', () => refuses(/nested more than 64 deep/, `a: ${'['.repeat(5000)}${']'.repeat(5000)}`));
  test('expansion by aliases, references, copies and text', async () => {
    await refuses(
      /expand to more than/,
      `k0: &k0 1\n${ladder(60, (key, last) => `${key}: &${key} [*${last}, *${last}]`)}`,
    );
    for (const tag of ['!ref', '!copy']) {
      await refuses(
        /expand to more than/,
        `k0: 1\n${ladder(60, (key, last) => `${key}: [${tag} <${last}>, ${tag} <${last}>]`)}`,
      );
    }
    await refuses(/expand to more than/, `k0: x\n${ladder(60, (key, last) => `${key}: !ref <${last}><${last}>`)}`);
  });
  test('overrides of an include that double at every level', () => {
    const doubling = `k0: &k0 {}\n${ladder(60, (key, last) => `${key}: &${key} {a: *${last}, b: *${last}}`)}`;
    const yaml = `${doubling}\nx: !include:block.yaml {k60: *k60}`;
    return refuses(/overrides expand to more than/, yaml, [], { 'block.yaml': doubling });
  });
  test('long names', () => refuses(/at most 1024 characters/, `a: !ref <${'x'.repeat(5000)}>`));
  test('the densest files are read or refused within a small heap', () => {
    const dense = (count) => `a: ${'['.repeat(60)}${'1,'.repeat(count)}${']'.repeat(60)}`;
    const folder = folderWith({ 'within.yaml': dense(99_000), 'over.yaml': dense(500_000) });
    const script = `
      const { Configuration } = await import(${JSON.stringify(new URL('../../src/core/hparams/configuration.ts', import.meta.url))});
      for (const file of process.argv.slice(1)) {
        try { console.log(new Configuration(file, { registry: {} }).value('a').flat(60).length); }
        catch (error) { console.log(error.message); }
      }`;
    const files = ['within.yaml', 'over.yaml'].map((name) => join(folder, name));
    const node = ['--max-old-space-size=192', '--import', 'tsx', '--input-type=module', '-e', script];
    assert.match(
      execFileSync(process.execPath, [...node, ...files]).toString(),
      /^99000\n.*at most 100000 keys and values/,
    );
  });
  test('long chains', async () => {
    await refuses(/256 deep/, `${ladder(5000, (key, last) => `${last}: !ref <${key}>`)}\nk5000: 1`);
    await refuses(/256 deep/, `k0: &k0 1\n${ladder(5000, (key, last) => `${key}: &${key} [*${last}]`)}`);
  });
  test('includes: a loop, a long chain, and one that doubles', async () => {
    const chain = (text) =>
      Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`${n}.yaml`, text(`${n + 1}.yaml`, n)]));
    await refuses(/includes itself/, 'a: !include:main.yaml');
    await refuses(
      /16 deep/,
      'a: !include:0.yaml',
      [],
      chain((next) => `a: !include:${next}`),
    );
    const doubling = chain((next, n) => (n < 14 ? `a: !include:${next}\nb: !include:${next}` : 'a: 1'));
    await refuses(/at most 1 MiB/, 'a: !include:0.yaml', [], doubling);
  });
  test('a confined file includes nothing from outside its folder', () => {
    const root = folderWith({ 'secret.yaml': 'a: 1', 'model/own.yaml': 'a: 2' });
    const [folder, file] = [join(root, 'model'), join(root, 'model/main.yaml')];
    symlinkSync(join(root, 'secret.yaml'), join(folder, 'link.yaml'));
    const include = (name) => {
      writeFileSync(file, `x: !include:${name}`);
      return new Configuration(file, { registry, confineTo: [folder] }).value('x');
    };
    assert.deepEqual(include('own.yaml'), { a: 2 });
    for (const name of ['../secret.yaml', join(root, 'secret.yaml'), 'link.yaml', '%2e%2e/secret.yaml']) {
      assert.throws(() => include(name), /only files in its own folder/);
    }
  });
  test('`__proto__` is a key like any other', async () => {
    const { a } = await load('a: {__proto__: {polluted: 1}}', ['--a.__proto__.polluted=2']);
    assert.deepEqual([Object.keys(a), a.polluted, {}.polluted], [['__proto__'], undefined, undefined]);
  });
});

describe('properties', () => {
  const file = join(folderWith({ 'block.yaml': 'a: 1\nb: !ref <a>' }), 'main.yaml');
  const read = (text, overrides = []) => {
    writeFileSync(file, text);
    return new Configuration(file, { registry, overrides });
  };
  const survives = async (work) => {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  };
  const asJson = (value) => JSON.parse(JSON.stringify(value));
  const soup = (words) =>
    fc.array(fc.constantFrom(...words), { maxLength: 14, size: 'max' }).map((list) => list.join(''));
  const syntax = [
    ...'ab01 \n[]{}(),:#-?|>"\'\\%.\t',
    ': ',
    '\n  ',
    '\n- ',
    '\nb: ',
    '\nc: ',
    '<a>',
    '<b[0]>',
    '<c.bias>',
    '&x ',
    '*x',
    '<<: ',
    '\n---\n',
  ];
  const tags = [
    '!ref ',
    '!copy ',
    '!new:sbts.Layer ',
    '!name:dict ',
    '!apply:sbts.echo ',
    '!include:block.yaml ',
    '!tuple ',
    '!PLACEHOLDER',
  ];

  test('any data survives reading and saving', () => {
    const data = fc.oneof(
      fc.jsonValue({ maxDepth: 3, stringUnit: 'binary' }),
      soup(syntax),
      fc.dictionary(soup(syntax), fc.double({ noNaN: true, noDefaultInfinity: true })),
    );
    fc.assert(
      fc.property(data.map(asJson), (value) => {
        const config = read(dump({ a: value }, { forceQuotes: true }));
        assert.deepEqual(asJson(config.value('a')), value);
        assert.deepEqual(asJson(read(config.toYaml()).value('a')), value);
      }),
      propertyRuns(150),
    );
  });

  test('any text is refused with a message, or means the same once saved', () =>
    fc.assert(
      fc.asyncProperty(soup([...syntax, ...tags, ...tags]), async (text) => {
        let saved;
        let described;
        await survives(async () => {
          const config = read(`z: [1]\na: ${text}`);
          [saved, described] = [config.toYaml(), config.describe()];
          await config.buildAll();
        });
        if (saved !== undefined) assert.deepEqual(read(saved).describe(), described);
      }),
      propertyRuns(400),
    ));

  test('an include under a key that no reference can name is refused, since its saved copy would not load', () => {
    for (const key of ['a<<', 'a[0]', 'a.b']) {
      assert.throws(() => read(`${key}: !include:block.yaml`), /included under .* Rename that key/);
    }
  });

  test('any flag is refused with a message or applied', () =>
    fc.assert(
      fc.asyncProperty(
        soup(['a', 'b', 'c', 'd', '.', '.', '0', 'bias', '[0]', '__proto__']),
        soup([...syntax, ...tags]),
        (key, text) =>
          survives(() =>
            read('a: 1\nb: [!ref <c>]\nc: !new:sbts.Layer [1]\nd: !ref <b>', [
              { key: key.slice(0, 4), text },
            ]).buildAll(),
          ),
      ),
      propertyRuns(200),
    ));

  test('an override changes its own leaf and nothing else', () => {
    const paths = ['a', 'b.c', 'b.d.0', 'b.d.1.e'];
    const tree = ([a, c, first, e]) => ({ a, b: { c, d: [first, { e }] } });
    const number = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
    fc.assert(
      fc.property(fc.nat(3), number, (index, value) => {
        const config = read(dump(tree([1, 2, 3, 4])), parseFlags([`--${paths[index]}`, String(value)]));
        assert.deepEqual(config.describe(), tree([1, 2, 3, 4].with(index, value)));
      }),
      propertyRuns(50),
    );
  });

  test('the quotient and the remainder give back the dividend', () => {
    fc.assert(
      fc.property(fc.integer(), fc.integer().filter(Boolean), (a, b) => {
        assert.equal(evaluateArithmetic(`(${a}) // (${b})`).value, Math.floor(a / b) + 0);
        assert.equal(evaluateArithmetic(`(${a}) // (${b}) * (${b}) + (${a}) % (${b})`).value, a);
      }),
      propertyRuns(100),
    );
  });
});
