import { nativeSetup } from '../shared/native-setup.ts';

export default nativeSetup(
  'cuda',
  'Install what --device=cuda needs in the cache folder (needs pip and a C++ compiler)',
);
