"""A list of sinter's rows that shows as a table in a notebook."""

import html

import sinter

from qrmft.sampling.estimate import failure_rate
from qrmft.sweep.labels import metadata_of, p_key, titles

_MOST_ROWS = 60


class Results(list[sinter.TaskStats]):
    def _repr_html_(self) -> str:
        rows: list[tuple[object, ...]] = [("task", "p", "failures", "kept shots", "rate [95% interval]")]
        for stats, task in zip(self[:_MOST_ROWS], titles(self), strict=False):
            metadata, kept = metadata_of(stats), stats.shots - stats.discards
            rows.append((task, metadata.get(p_key(metadata), ""), stats.errors, kept, failure_rate(stats)))
        lines = ("".join(f"<td>{html.escape(str(cell))}</td>" for cell in row) for row in rows)
        rest = f"<p>and {len(self) - _MOST_ROWS} more; see qrmft.to_frame</p>" * (len(self) > _MOST_ROWS)
        return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + f"</table>{rest}"
