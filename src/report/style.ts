import { Html } from './html.ts';

/** How many colours a chart's series have. */
export const COLOURS = 7;

/** The report's style sheet. Blue and orange stay apart under the common kinds of colour blindness. */
export const style = new Html(`
:root { color-scheme: light dark; --page: #f6f7f9; --card: #fff; --ink: #1b1f27; --soft: #5c6574; --rule: #e2e5ea;
  --c0: #2a6fd6; --c1: #d9620f; --c2: #5c6574; --c3: #00875f; --c4: #b8508c; --c5: #1aa7c9; --c6: #a68500; }
@media (prefers-color-scheme: dark) {
  :root { --page: #14161a; --card: #1d2026; --ink: #e8eaee; --soft: #a0a8b5; --rule: #30353e;
    --c0: #6aa5ff; --c1: #ff9a52; --c2: #a0a8b5; --c3: #3ecf9f; --c4: #ee8fc4; --c5: #7fdcf2; --c6: #e8cc4d; }
}
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 1240px; padding: 28px 20px 48px; background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; }
h1, h3, p, li, dt, dd, figcaption { overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 26px; }
h2 { margin: 28px 0 10px; font-size: 18px; }
h3 { margin: 0; font-size: 15px; }
p { margin: 2px 0 0; color: var(--soft); }
figure, dl, dd { margin: 0; }
.tiles { display: flex; flex-wrap: wrap; gap: 12px; }
.tiles div, .chart, article, details { background: var(--card); border: 1px solid var(--rule); border-radius: 8px;
  padding: 12px 14px; }
.tiles div { min-width: 140px; }
.tiles dt { color: var(--soft); font-size: 13px; }
.tiles dd { font-size: 26px; font-weight: 600; }
.tiles .note { color: var(--soft); font-size: 13px; font-weight: 400; }
.worse, .tiles .worse { color: var(--c1); font-weight: 600; }
p.worse { margin-top: 10px; }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(330px, 100%), 1fr)); gap: 12px; }
figcaption { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 12px; margin-bottom: 4px; }
figcaption b { margin-right: auto; font-weight: 600; }
figcaption span { color: var(--soft); font-size: 13px; }
figcaption i { display: inline-block; width: 14px; margin: 0 5px 3px 0; border-top: 3px solid; }
figcaption i.dashed { border-top: 2px dashed; }
figcaption i.dotted { border-top: 2px dotted; }
${Array.from({ length: COLOURS }, (_, index) => `.c${index} { color: var(--c${index}); }`).join(' ')}
svg { display: block; width: 100%; }
svg line { stroke: var(--rule); }
svg text { fill: var(--soft); font-size: 12px; }
svg polyline { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round; }
svg polygon { fill: currentColor; opacity: .18; }
svg circle { fill: currentColor; stroke: transparent; stroke-width: 10; }
svg circle:hover { opacity: 1; }
svg .guide { stroke: var(--soft); stroke-width: 1; stroke-dasharray: 4 3; }
svg .guide.dotted { stroke-width: 1.5; stroke-dasharray: 1 3; }
article, details { margin-bottom: 12px; }
article .grid { margin-top: 8px; }
img { display: block; width: 100%; height: 170px; border-radius: 4px; }
img.sharp { image-rendering: pixelated; }
audio { display: block; width: 100%; height: 36px; margin-top: 6px; }
summary { cursor: pointer; font-weight: 600; }
pre, .scroll { margin: 10px 0 0; overflow-x: auto; font-size: 13px; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: 3px 12px; border-bottom: 1px solid var(--rule); text-align: right; }
article .scroll { margin: 0; }
article th:first-child { text-align: left; }
`);
