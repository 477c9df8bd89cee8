"""Read back the web page of a report."""

import html
import re

from matplotlib.backends.backend_agg import FigureCanvasAgg


class Section:
    def __init__(self, text):
        rows = [re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row) for row in text.split("<tr>")[1:]]
        self.rows = {html.unescape(name): list(map(html.unescape, cells)) for name, *cells in rows}
        self.text = html.unescape(re.sub(r"<[^>]*>", "", re.sub("</t[hd]>", " | ", text)))
        self.images = re.findall(r'<img [^>]*alt="(.*?)"', text)


class Report:
    """A report whose figures are kept as axes, since their pixels are slow to make."""

    def __init__(self, results, folder, monkeypatch, **options):
        self.axes = axes = []
        with monkeypatch.context() as patch:
            patch.setattr(
                FigureCanvasAgg, "print_png", lambda x, *_, **__: axes.append(x.figure.axes[0])
            )
            results.report(folder / "report.html", **options)
        self.html = (folder / "report.html").read_text(encoding="utf-8")
        _, *parts = self.html.split("<section>")
        titles = (html.unescape(re.search(r"<h\d>(.*?)</h", part)[1]) for part in parts)
        self.sections = dict(zip(titles, map(Section, parts), strict=True))
        names = [name for section in self.sections.values() for name in section.images]
        self.figures = dict(zip(names, axes, strict=True))
        self.text = "\n".join(section.text for section in self.sections.values())
        self.prose = self.text.partition("\nAppendix\n")[0]
        self.code = html.unescape("\n".join(re.findall(r"<pre>(.*?)</pre>", self.html, re.S)))

    def __getitem__(self, title):
        return self.sections[title]
