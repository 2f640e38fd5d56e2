// Trains the toy in a process of its own: toy-main.ts <folder> <settings as JSON>.
import { withWorld } from '../../src/core/distributed/world.ts';
import { startDevice } from '../../src/core/run-device.ts';
import { openRunLog } from '../../src/core/run-log.ts';
import { resolveRunOptions } from '../../src/core/run-options.ts';
import { makeToy } from './toy.ts';

const [folder, settings] = [process.argv[2], JSON.parse(process.argv[3])];

try {
  await withWorld(async () => {
    const close = openRunLog(folder);
    await startDevice(resolveRunOptions(settings.device ? { device: settings.device } : {}));
    await makeToy(folder, settings).fit().finally(close);
  });
} catch (error) {
  console.error(error.name === 'Error' || error instanceof TypeError ? error : error.message);
  process.exit(error.status ?? 1);
}
