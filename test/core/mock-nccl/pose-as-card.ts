// Imported first, this makes the CPU device pass for a card, whose memory the mock NCCL can reach.
import { cpuDevice } from '../../../src/engine/devices.ts';

Object.assign(cpuDevice(), { name: 'cuda:0' });
