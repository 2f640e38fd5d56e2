import { nativeSetup } from '../shared/native-setup.ts';

export default nativeSetup(
  'tensorflow',
  'Install what --device=tensorflow needs in the cache folder (needs pip and a C++ compiler)',
);
