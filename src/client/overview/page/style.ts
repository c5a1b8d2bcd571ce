import { Html } from './html.js';

export const STYLE = new Html(`
:root { color-scheme: light dark; --paper: #fff; --ink: #1c2430; --faint: #5d6878; --line: #d9dee6; --panel: #f5f7fa; --link: #1f5fc4 }
@media (prefers-color-scheme: dark) {
  :root { --paper: #14181f; --ink: #e4e8ee; --faint: #9aa5b5; --line: #323a47; --panel: #1c222b; --link: #82b1ff }
}
.succeeded { --look: #2c9a5b } .failed { --look: #d92d2d } .upstream_failed { --look: #d98a16 } .running { --look: #2a7de1 }
.pending, .missing { --look: #aab2bf } .skipped { --look: #8792a3 } .cancelled { --look: #80589e } .marked { --look: #12868c }
body { margin: 24px; font: 14px/1.4 system-ui, sans-serif; color: var(--ink); background: var(--paper) }
h1 { margin: 0; font-size: 24px } h2 { margin: 28px 0 8px; font-size: 17px } h3 { margin: 0 0 4px; font-size: 14px }
p { margin: 4px 0 } a { color: var(--link) } .faint { color: var(--faint) }
h1, h3, li, figcaption { overflow-wrap: anywhere }
.outline { display: block; width: 100%; shape-rendering: crispEdges } .outline rect { fill: var(--look) }
.outline .succeeded { opacity: .3 }
.ends { display: flex; justify-content: space-between; margin: 2px 0 12px; font-size: 12px }
.scroll { overflow-x: auto; padding-bottom: 6px }
/* A grid that is too wide opens at its latest dates. */
.latest { direction: rtl; width: fit-content; max-width: 100% } .latest > * { direction: ltr }
.grid { --cell: 22px; border-spacing: 0; font-size: 12px }
.grid.dense { --cell: 15px; font-size: 10px }
.grid td, .grid th { padding: 0; font-weight: normal }
.grid thead th { color: var(--faint) } .grid thead a { color: inherit; text-decoration: none; display: block }
.grid thead a:hover { color: var(--link); text-decoration: underline }
.grid th.group { text-align: left; border-left: 1px solid var(--line); max-width: 0; overflow: hidden; white-space: nowrap; text-indent: 3px }
.grid th.name { position: sticky; left: 0; z-index: 1; background: var(--paper); text-align: right; padding-right: 8px; font-size: 12px;
  line-height: var(--cell); max-width: 260px; overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
.grid td > *, .sign { display: block; width: var(--cell); height: var(--cell); line-height: var(--cell); margin: 1px; border-radius: 3px; text-align: center;
  background: var(--look); color: #fff; text-decoration: none }
.grid td > .succeeded { color: #fff9 } .grid td > a:hover { outline: 2px solid var(--ink) }
.grid tbody tr:hover th.name { font-weight: bold } .grid .whole > * { padding-bottom: 6px }
.sign { --cell: 16px; display: inline-block; font-size: 11px } .legend > span { margin-right: 14px; white-space: nowrap }
ul { margin: 4px 0; padding-left: 20px }
.run { display: none } .run:target, body:not(:has(.run:target)) .run.chosen { display: block }
.run { scroll-margin-top: 48px }
.bars { display: grid; grid-template-columns: fit-content(260px) 1fr max-content; gap: 3px 10px; align-items: center; font-size: 12px; margin-top: 8px }
.bars > b { font-weight: normal; text-align: right; overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
.bars > div { background: var(--panel); height: 14px } .bars i { display: block; height: 14px; min-width: 2px; border-radius: 2px; background: var(--look) }
.bars > .axis { display: flex; justify-content: space-between; background: none; color: var(--faint) }
.graph { display: block; font: 12px ui-monospace, monospace } .graph rect { fill: var(--panel); stroke: var(--faint) } .graph text { fill: var(--ink) }
.graph path { fill: none; stroke: var(--faint); opacity: .6 } .graph marker path { fill: var(--faint) }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(270px, 1fr)); gap: 14px }
figure { margin: 0; font-size: 12px } figure svg { display: block; width: 100%; background: var(--panel); border-radius: 4px; font-size: 9px }
figure polyline { fill: none; stroke: var(--link); stroke-width: 1.2; stroke-linejoin: round } figure circle { fill: var(--look) } figure text { fill: var(--faint) }
`);
