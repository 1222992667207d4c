"""The setting that all commands with a report share."""

import warnings

from pydantic import Field

from streamnet.options import Options

with warnings.catch_warnings():
    # The field hides a deprecated method of pydantic's, which nothing here calls.
    warnings.filterwarnings("ignore", 'Field name "json"')

    class ReportOptions(Options):
        """Report options"""

        json: bool = Field(False, description="print the report as JSON")  # type: ignore[assignment]
