// Every page works without this. It adds keys, and takes the token out of the address bar.
const address = new URL(location);
if (address.searchParams.has("token")) {
  address.searchParams.delete("token");
  history.replaceState(null, "", address);
}

function move(by) {
  const stops = [...document.querySelectorAll("main :is(td.main > a, .hit > a, article > header > a, .step > summary)")];
  const at = stops.indexOf(document.activeElement);
  const next = at < 0 ? stops.find((stop) => stop.getBoundingClientRect().top >= 0) : stops[at + by];
  next?.focus();
}

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input, select, textarea");
  if (isTyping && event.key === "Enter" && (event.ctrlKey || event.metaKey)) event.target.form.requestSubmit();
  if (isTyping && event.key === "Escape") event.target.blur();
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "/") {
    event.preventDefault();
    document.querySelector(".banner [name=q]").focus();
  }
  if (event.key === "j") move(1);
  if (event.key === "k") move(-1);
});

document.querySelector(".focus")?.scrollIntoView();
