/** The hues of regions, in the order they are handed out. Neighbours are far apart. */
export const HUES = [255, 165, 60, 320, 205, 20, 125, 290];

/** The page's style sheet. A piece's elements have its kind and its hue as classes. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --paper: #fff; --desk: #f4f5f8; --ink: #1b2130; --faint: #667085; --line: #dde1e9; --link: #1f56d6;
  --tint: 93% 0.045; --solid: 83% 0.105; --edge: 58% 0.15;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --paper: #171b24; --desk: #0e1118; --ink: #e6e9f0; --faint: #98a2b5; --line: #2c3342; --link: #8db2ff;
    --tint: 31% 0.045; --solid: 45% 0.1; --edge: 72% 0.13;
  }
}
${HUES.map((hue, index) => `.h${index} { --h: ${hue} }`).join("\n")}
.region, .table { --fill: oklch(var(--tint) var(--h)); --rim: oklch(var(--edge) var(--h)) }
.placeholder { --fill: oklch(var(--solid) var(--h)); --rim: oklch(var(--edge) var(--h)) }
.padding { --fill: repeating-linear-gradient(135deg, var(--line) 0 1.5px, transparent 0 5px) }
.output, .omitted { --fill: var(--desk) }
.output, .omitted, .padding { --rim: var(--faint) }

* { box-sizing: border-box }
[hidden] { display: none !important }
body {
  display: flex; flex-direction: column; gap: 10px; height: 100vh; margin: 0; padding: 14px 18px 18px;
  background: var(--desk); color: var(--ink); font: 13px/22px system-ui, sans-serif;
}
a { color: var(--link); text-decoration: none; white-space: nowrap }
a:hover { text-decoration: underline }
b, small { color: var(--faint); font: 12px/22px var(--mono) }
[data-i], button:enabled { cursor: pointer }
nav, section { background: var(--paper); border: 1px solid var(--line); border-radius: 8px }

header { display: flex; flex-wrap: wrap; align-items: center; gap: 8px }
h1 { flex: 1; margin: 0; font-size: 18px; white-space: nowrap }
h1 small { margin-left: 6px; font-size: 13px }
header ul { display: flex; gap: 14px; margin: 0 12px 0 0; padding: 0; list-style: none; color: var(--faint) }
header button {
  padding: 2px 10px; border: 1px solid var(--line); border-radius: 6px;
  background: var(--paper); color: inherit; font: inherit;
}
header button:disabled { opacity: 0.5 }
li::before, #tree bdi::before {
  content: ""; display: inline-block; width: 9px; height: 9px; margin-right: 6px;
  border: 1px solid var(--rim); border-radius: 3px; background: var(--fill); vertical-align: -1px;
}

nav { padding: 10px 10px 2px }
#map { position: relative }
#map div {
  position: absolute; height: 26px; min-width: 2px; overflow: hidden; border-radius: 3px;
  background: var(--fill); box-shadow: inset 0 0 0 1px color-mix(in srgb, var(--rim) 45%, transparent);
  font-size: 12px; line-height: 26px; text-indent: 6px; text-overflow: ellipsis; white-space: nowrap;
}
#map .hover { box-shadow: inset 0 0 0 2px var(--rim) }
#map .selected { box-shadow: inset 0 0 0 2px var(--ink); font-weight: 600 }
#map svg { position: absolute; top: 100%; width: 100%; height: 18px; overflow: visible; pointer-events: none }
#map path { fill: none; stroke: var(--link); stroke-width: 1.5; stroke-linejoin: round }
#scale { display: flex; justify-content: space-between; margin-top: 14px }

#status { display: flex; flex: none; gap: 14px; height: 22px; padding: 0 4px; overflow: hidden; white-space: nowrap }
#status span { overflow: hidden; font-weight: 600; text-overflow: ellipsis }
#status small:first-child { font: inherit }

main { display: flex; flex: 1; gap: 10px; min-height: 0 }
section { overflow: auto; padding-bottom: 6px; scroll-padding-top: 36px }
h2 {
  position: sticky; top: 0; z-index: 1; display: flex; gap: 8px; margin: 0 0 6px; padding: 3px 12px;
  border-bottom: 1px solid var(--line); background: var(--paper); color: var(--faint);
  font-size: 12px; font-weight: 600;
}
h2 span { flex: 1 }
#tree h2 b { font: inherit }

#tree { flex: 1; min-width: 0 }
#tree div { display: flex; gap: 8px; padding: 0 12px 0 calc(26px + var(--d) * 14px); white-space: nowrap }
#tree bdi, #tree small { overflow: hidden; text-overflow: ellipsis }
#tree small { flex: 1; unicode-bidi: isolate }
#tree a, #status a { font: 12px/22px var(--mono) }
#tree b { flex: none; min-width: 52px; text-align: right }
#tree .region bdi, #tree .table bdi, #tree .output bdi { font-weight: 600 }
#tree .padding, #tree .omitted, #hex .padding { color: var(--faint) }
#tree button { flex: none; width: 18px; margin: 0 -8px 0 -18px; padding: 0; border: 0; background: none }
#tree button::before {
  content: ""; display: block; width: 7px; height: 8px; margin: auto; background: var(--faint);
  clip-path: polygon(0 0, 100% 50%, 0 100%);
}
#tree [aria-expanded="true"]::before { rotate: 90deg }
#tree .hover { background: var(--desk) }
#tree .selected { background: color-mix(in srgb, var(--rim) 18%, transparent); box-shadow: inset 3px 0 var(--rim) }

#hex { flex: none; max-width: 100% }
#hex p { display: flex; gap: 14px; margin: 0; padding: 0 12px; white-space: pre }
#hex p, #hex p * { font: 13px/22px var(--mono) }
#hex code, #hex samp { display: flex; flex: none; width: 48ch }
#hex samp { width: 16ch }
#hex span { margin: 1px 0; border-radius: 3px; background: var(--fill); line-height: 20px }
#hex code span { padding: 0 0.5ch }
:where(#hex code span) { box-shadow: inset -2px 0 var(--paper) }
#hex .output { background: none }
#hex .gap span { flex: 1; margin: 3px 0; background: var(--desk); color: var(--faint); text-align: center }
#hex .hover { box-shadow: inset 0 0 0 1px var(--rim) }
#hex .selected { box-shadow: inset 0 0 0 1.5px var(--ink) }
#hex .target { box-shadow: inset 0 0 0 1.5px var(--link); color: var(--link) }

@media (max-width: 960px) {
  main { flex-direction: column }
  #hex { flex: 1 }
}
`;
