// Elements and numbers. Text enters the page only as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

export const tag = (tone, text) => element("span", `tag ${tone}`, text);
export const count = (number) => number.toLocaleString("en-US");
export const percent = (ratio) => (ratio == null ? "–" : `${(100 * ratio).toFixed(0)}%`);
export const fixed = (number) =>
  number == null ? "–" : (Math.round(10 * number) / 10).toFixed(1).replace("-", "−");

// As the monitor's sentences have it: basis points, and from 1% up, per cent of the price.
export function size(bp) {
  const percent = 100 * Math.abs(Math.expm1(bp / 1e4));
  const digits = percent < 9.95 || (percent >= 99 && percent < 100) ? 1 : 0;
  const text = Math.abs(bp) < 100 ? `${Math.abs(bp).toFixed(1)} bp` : `${percent.toFixed(digits)}%`;
  return `${bp < 0 ? "−" : "+"}${text}`;
}

export function price(value) {
  if (value == null) return "–";
  const digits = Math.min(Math.max(2, 5 - Math.floor(Math.log10(value))), 14);
  return value.toLocaleString("en-US", { minimumFractionDigits: 2, maximumFractionDigits: digits });
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

// Show `items` in `parent`, keeping the nodes of those already there, and so their focus.
export function reconcile(parent, items, keyOf, create, update = () => {}) {
  const wanted = new Set(items.map(keyOf));
  for (const node of [...parent.children]) if (!wanted.has(node.dataset.key)) node.remove();
  const nodes = new Map([...parent.children].map((node) => [node.dataset.key, node]));
  items.forEach((item, index) => {
    const node = nodes.get(keyOf(item)) ?? create(item);
    node.dataset.key = keyOf(item);
    update(node, item);
    if (parent.children[index] !== node) parent.insertBefore(node, parent.children[index] ?? null);
  });
}
