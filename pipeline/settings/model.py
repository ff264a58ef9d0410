"""The key `model`: the βARMA model behind the paper's intervals."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from pipeline.settings.section import LinkName, Order, Section


class ModelSettings(Section):
    ar: Order = 0
    ma: Order = 0
    link: LinkName = "logit"
    ma_error: Literal["link", "original"] = "link"
    seasonal_ar: Order = 0
    seasonal_ma: Order = 0
    period: int | None = Field(default=None, ge=2, le=1000)
    harmonics: int = Field(default=0, ge=0, le=500)
    precision_harmonics: int = Field(default=0, ge=0, le=500)
    long_memory: bool = False
    family: Literal["beta", "kumaraswamy"] = "beta"

    @model_validator(mode="after")
    def _fits_the_period(self) -> Self:
        if max(self.harmonics, self.precision_harmonics) > (most := (self.period or 12) // 2):
            raise ValueError(f"this period has at most {most} harmonics")
        return self

    @model_serializer(mode="wrap")
    def _without_unused_terms(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return self.keys_in_use(dump(self), always=("ar", "ma", "link", "ma_error"))


Model = Annotated[
    Annotated[Literal["seasonal"], Tag("[name]")] | Annotated[ModelSettings, Tag("[terms]")],
    Discriminator(lambda given: "[name]" if isinstance(given, str) else "[terms]"),
]
