// Preloaded after tsx, so that the benchmark times dist/, which is what users run. tsx gives each closure a name as it
// is made, and that costs a tenth of a step on a card.
import { register } from 'node:module';

const root = new URL('..', import.meta.url).href;
const hooks = `export async function resolve(specifier, context, next) {
  const found = await next(specifier, context);
  const [source, built] = ${JSON.stringify([`${root}src/`, `${root}dist/`])};
  if (!found.url.startsWith(source)) return found;
  return { url: built + found.url.slice(source.length, -2) + 'js', format: 'module', shortCircuit: true };
}`;
register(`data:text/javascript,${encodeURIComponent(hooks)}`);
