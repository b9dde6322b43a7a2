"""What a real browser makes of a page."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

# The page allows no scripts, so a second page holds it in frames of two widths and writes down what it sees.
PROBE = """<!DOCTYPE html><pre id="seen"></pre><script>
onload = () => seen.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom - 2 && b.top < a.bottom - 2;
  const collisions = all("figure > svg").flatMap(svg => {
    const labels = [...svg.querySelectorAll("text")], boxes = labels.map(label => label.getBoundingClientRect());
    return labels.filter((_, i) => boxes.slice(0, i).some(box => meet(box, boxes[i]))).map(label => label.textContent);
  });
  return {
    title: page.title,
    cards: all(".card h3").map(heading => heading.textContent),
    charts: all("figure > svg").filter(svg => svg.getBoundingClientRect().width > 200).length,
    foreign: all("script, img, link, iframe, [src], a:not([href^='#'])").length,
    brokenLinks: all("a").filter(link => !page.getElementById(link.getAttribute("href").slice(1))).length,
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    collisions,
  };
}));
</script>"""


def seen_in_browser(*paths):
    """For each page, what is seen in a wide window and in a narrow one, with every fold open."""
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    folder = paths[0].parent
    pages = [html.escape(path.read_text(encoding="utf-8")).replace("&lt;details", "&lt;details open") for path in paths]
    frames = "".join(
        f'<iframe width="{width}" height="800" srcdoc="{page}"></iframe>' for page in pages for width in (1100, 380)
    )
    (folder / "probe.html").write_text(f'{PROBE}<meta charset="utf-8">{frames}', encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium does not start as root without it
    command = [
        CHROMIUM,
        *flags,
        f"--user-data-dir={folder / 'profile'}",
        "--dump-dom",
        (folder / "probe.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=240, check=True).stdout
    seen = json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', shown, re.S)[1]))
    return list(zip(seen[::2], seen[1::2]))
