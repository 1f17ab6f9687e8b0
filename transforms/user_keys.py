"""What the keys of every file that users write have in common."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Rate = Annotated[float, Field(ge=0, le=0.3)]


class Strict(BaseModel):
    """Users' settings: no unknown keys, and no text taken for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
