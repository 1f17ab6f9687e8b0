from transforms.model.results import ALL_FLOWS as ALL_FLOWS  # SHIM
from transforms.model.results import FLOW_NAMES as FLOW_NAMES  # SHIM
