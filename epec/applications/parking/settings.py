"""The keys of a market file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from ..risk import Attitude, RiskSection

NonNegative = Annotated[float, Field(ge=0)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Price(_Section):
    min: float = 0.0
    max: float | None = None
    step: Annotated[float, Field(gt=0)] | None = None


class Columns(_Section):
    """An inventory's own name for each column."""

    lot: str | None = None
    name: str | None = None
    owner: str | None = None
    capacity: str | None = None
    walk: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    crowding: str | None = None
    private: str | None = None
    availability: str | None = None
    min_price: str | None = None
    max_price: str | None = None


class Defaults(_Section):
    """What stands in for an absent column or a blank cell."""

    owner: str = ""
    capacity: NonNegative | None = None
    walk: NonNegative | None = None
    crowding: NonNegative = 0.0
    private: bool = False
    availability: Annotated[float, Field(ge=0, le=1)] = 1.0
    min_price: float | None = None
    max_price: float | None = None


class LotsFile(_Section):
    file: str
    columns: Columns = Columns()
    where: dict[str, list[str]] = {}
    defaults: Defaults = Defaults()
    no_owner: list[str] = []
    real_owner: list[str] = []
    layer: str | None = None
    crs: str | None = None
    order: Literal["latitude, longitude", "longitude, latitude"] | None = None

    @field_validator("no_owner", "real_owner", mode="before")
    @classmethod
    def _list_of_text(cls, names: Any) -> Any:
        return list(map(str, names if isinstance(names, list) else [names]))

    @field_validator("crs", mode="before")
    @classmethod
    def _code_alone(cls, crs: Any) -> Any:
        return f"EPSG:{crs}" if str(crs).isdecimal() else crs

    @field_validator("where", mode="before")
    @classmethod
    def _lists_of_text(cls, where: Any) -> Any:
        if not isinstance(where, dict):
            return where
        return {key: list(map(str, value if isinstance(value, list) else [value])) for key, value in where.items()}


class Venue(_Section):
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    radius_m: Annotated[float, Field(gt=0)] | None = None
    walk_cost_per_km: NonNegative | None = None


class ScenarioFiles(_Section):
    demand: str | None = None
    capacity: str | None = None
    count: Annotated[int, Field(ge=1)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    sampling: Literal["sobol", "monte-carlo"] = "sobol"


class UserClass(_Section):
    walk_weight: NonNegative = 1.0
    private_dislike: float = 0.0


class Booked(_Section):
    file: str
    next_period: Annotated[int, Field(ge=1)] | None = None


class Risk(RiskSection):
    owners: dict[str, Attitude] = Field(default_factory=dict)


class MarketFile(_Section):
    application: Literal["parking"] = "parking"
    periods: Annotated[int, Field(ge=1, le=1000)]
    lots: LotsFile
    more_lots: LotsFile | None = None
    origins: str
    drive: str | None = None
    price: Price = Price()
    venue: Venue | None = None
    scenarios: ScenarioFiles = ScenarioFiles()
    classes: dict[str, UserClass] = {}
    booked: Booked | None = None
    crowding_power: Annotated[float, Field(ge=1)] = 1.0
    risk: Risk | None = None

    @field_validator("lots", "more_lots", "booked", mode="before")
    @classmethod
    def _file_alone(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("price")
    @classmethod
    def _in_order(cls, price: Price) -> Price:
        if price.max is not None and price.min > price.max:
            raise ValueError(f"min ({price.min:g}) is above max ({price.max:g}). Swap them.")
        return price
