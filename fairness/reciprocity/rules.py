"""The settings with which a member chooses whom its peer serves on the mesh."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class ReciprocityRules(BaseModel):
    """The `reciprocity.*` settings.

    The defaults for favours, saving and cost are from the paper's section 4.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    bootstrap: Literal["each", "overall", "none"] = "each"
    favours_each: int = Field(default=5, ge=0)
    favours_overall: int = Field(default=20, ge=0)
    opinions: Literal["weighted", "believed", "ignored"] = "weighted"
    newcomer_threshold: float = Field(default=0.05, ge=0, le=1)
    saving: float = Field(default=1000.0, ge=0)
    help_cost: float = Field(default=10.0, ge=0)
    discount: float = Field(default=0.9, gt=0, lt=1)
