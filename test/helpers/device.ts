// Importing this runs a test file on the device that SBTS_TEST_DEVICE names, so that one suite serves every device.
import { useDevice } from '../../src/engine/index.ts';

if (process.env.SBTS_TEST_DEVICE) useDevice({ device: process.env.SBTS_TEST_DEVICE });
