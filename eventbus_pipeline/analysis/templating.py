"""The HTML templates in `templates/`. Every value is escaped, and a misspelt name is an error."""

from functools import cache
from typing import Any

import jinja2

from eventbus_pipeline.analysis.days import minute
from eventbus_pipeline.analysis.figures import compact, dollars, duration
from eventbus_pipeline.analysis.prose import printable


@cache
def environment(*packages: str) -> jinja2.Environment:
    """With the templates of these packages too."""
    found = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package) for package in (*packages, __package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    found.filters |= {function.__name__: function for function in (minute, compact, dollars, duration)}
    found.filters["number"] = lambda value: f"{value or 0:,}"
    return found


def rendered(name: str, *packages: str, **values: Any) -> str:
    return printable(environment(*packages).get_template(name).render(values)) + "\n"
