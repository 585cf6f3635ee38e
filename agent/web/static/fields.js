// What a form's fields say, as the API takes it.

// Some phones offer only a comma. One that could divide thousands, as in 1,200, is left for the agent to refuse.
const DECIMAL_COMMA = /^(?![1-9]\d{0,2},\d{3}(?!\d))(\d*),(\d+)(?![\d.,])/;

function valueOf(field) {
  const typed = field.value.trim();
  const text = field.inputMode === "decimal" ? typed.replace(DECIMAL_COMMA, "$1.$2") : typed;
  const bare = text && field.dataset.unit && Number.isFinite(Number(text));
  const before = field.form.querySelector(`[data-before="${field.name}"]`)?.value ?? "";
  return text && `${before}${text}${bare ? ` ${field.dataset.unit}` : ""}`;
}

/** The filled fields. Those inside a `data-list` make one item of that list. */
export function bodyOf(form) {
  const body = {};
  const items = new Map();
  for (const field of form.querySelectorAll("input[name], select[name]")) {
    const value = valueOf(field);
    if (!value) continue;
    const row = field.closest("[data-list]");
    if (row && !items.has(row)) (body[row.dataset.list] ??= []).push(items.set(row, {}).get(row));
    (row ? items.get(row) : body)[field.name] = value;
  }
  return body;
}
