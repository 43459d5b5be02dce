"""Tables, plots, pictures and claims: how results are stored and shown."""

from sparsebook.core.extras import require

require("pandas", "notebooks")
require("matplotlib", "notebooks")
