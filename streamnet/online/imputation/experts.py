"""The list of experts. A new one goes at its end."""

import numpy as np

from streamnet.online.imputation.autoregression import Autoregression
from streamnet.online.imputation.expert import Expert
from streamnet.online.imputation.mixture import Mixture
from streamnet.online.imputation.plain import LastValue, Reconstruction

# The first two state the variances, for the experts that use the rows' order and for the others.
EXPERTS: tuple[type[Expert], ...] = (Autoregression, Mixture, LastValue, Reconstruction)
USES_ORDER = np.array([expert.uses_order for expert in EXPERTS])
