// Shows a model's text, and marks the labels of a conflict in it.

const listing = document.getElementById("model");

function highlight(code) {
  return code.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replace(
    /(\/\/.*)|^(\w+)(?=:)|\b(?:pub struct|dim|param|var|minimize|maximize|subject to|for|in)\b/g,
    (word, comment, label) =>
      `<span ${label ? `data-label="${label}"` : `class="${comment ? "comment" : "keyword"}"`}>${word}</span>`,
  );
}

/** Each line is a block, so that one too long for the screen wraps under its own indentation. */
export function showModel(source) {
  listing.innerHTML = source.split("\n").map((line) => {
    const [, indent, code] = line.match(/^( *)(.*)/);
    return `<span class="line" style="--spaces: ${indent.length}"><span class="indent">${indent}</span>${highlight(code)}</span>`;
  }).join("");
}

export function markLabels(labels) {
  for (const label of listing.querySelectorAll("[data-label]")) {
    label.classList.toggle("conflict", labels.includes(label.dataset.label));
  }
}
