"""The models that a product's two files are read into: the shared keys, with those of every kind."""

from typing import Any, Literal

from pydantic import create_model, model_validator

from transforms.model.plans import Assumptions, BestEstimate, Product
from transforms.products.listed import all_kinds


def _check_against_its_kind(product: Product) -> Product:
    """A key of another kind may be written down, so long as it says nothing."""
    kind = all_kinds()[product.kind]
    kind.check_terms(product)
    product.refuse([key for key in type(product).model_fields if key not in kind.terms.model_fields])
    return product


def _extending(shared: type[Any], models: list[type[Any]]) -> list[type[Any]]:
    """The kinds' models, in the order of bases that gives their keys the order of the list of kinds."""
    return [model for model in reversed(dict.fromkeys(models)) if model is not shared]


def _product_file() -> type[Product]:
    kind_name: Any = Literal[tuple(all_kinds())]
    validators: dict[str, Any] = {"_check_against_its_kind": model_validator(mode="after")(_check_against_its_kind)}
    bases: Any = (*_extending(Product, [kind.terms for kind in all_kinds().values()]), Product)
    return create_model(
        "ProductFile", __base__=bases, __module__=__name__, __validators__=validators, kind=(kind_name, ...)
    )


def _assumptions_file() -> type[Assumptions]:
    """Its keys are the best estimate's, the kinds', then those for scenarios. Changes are measured in this order."""
    bases: Any = (Assumptions, *_extending(BestEstimate, [kind.assumptions for kind in all_kinds().values()]))
    return create_model("AssumptionsFile", __base__=bases, __module__=__name__)


ProductFile = _product_file()
AssumptionsFile = _assumptions_file()
