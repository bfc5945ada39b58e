"""MkDocs hooks that fill the manual's reference pages from the code, at their markers."""

import ast
import json
from pathlib import Path

ROOT = Path(__file__).parents[1]


def _gallery():
    for path in sorted((ROOT / "examples").glob("*.py")):
        source = path.read_text("utf-8")
        title, _, text = ast.get_docstring(ast.parse(source)).partition("\n")
        code = source.split('"""')[2].strip()
        yield f"## {title}\n{text}\n\n```python\n{code}\n```\n\n![{title}](images/example-{path.stem}.png)\n"


def _sets():
    yield "| Place | Repository and commit | `./run data` |\n|---|---|---|"
    for entry in json.loads((ROOT / "Testing/reference_sets.json").read_text("utf-8")):
        links = (
            f"[{name} {commit[:7]}](https://github.com/{name}/tree/{commit})"
            for name, commit in entry["sources"].items()
        )
        yield f"| `{entry['place']}` | {', '.join(links)} | {'Yes' if 'sha256' in entry else 'No'} |"


def on_page_markdown(markdown, **_):
    makers = {
        "gallery": lambda: "\n".join(_gallery()),
        "sets": lambda: "\n".join(_sets()),
    }
    for name, make in makers.items():
        if (marker := f"<!-- {name} -->") in markdown:
            markdown = markdown.replace(marker, make())
    return markdown
