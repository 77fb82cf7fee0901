// A browser ignores a link's `download` in a page that is opened from disk, and shows the file. Nor
// may such a page fetch one. It may run a script, so conf.py puts each file in one that calls this.
function saveFile(name, base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a.download, a.btn-download-source-button");
  if (link) {
    event.preventDefault();
    document.head.appendChild(document.createElement("script")).src = `${link.href}.js`;
  }
});
