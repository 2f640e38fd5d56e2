// Every built-in component by its YAML name. The loader adds the `sbts.` spellings of the `speechbrain.` names.
import * as inference from './api/inference.ts';
import { register } from './library.ts';

register(inference);

export { registry } from './library.ts';
