// Switches between the light and the dark theme. The system's setting applies until the user chooses.

const root = document.documentElement;
const systemTheme = () => (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");

root.dataset.theme = localStorage.getItem("theme") ?? "";

export function switchTheme() {
  const wanted = (root.dataset.theme || systemTheme()) === "dark" ? "light" : "dark";
  root.dataset.theme = wanted === systemTheme() ? "" : wanted;
  localStorage.setItem("theme", root.dataset.theme);
}
