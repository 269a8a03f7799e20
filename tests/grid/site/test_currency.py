"""Prices that name a currency."""

import pytest

from grid.errors import InputError
from grid.site import SiteFile


def site(currency, entry):
    text = f"format: 1\ncurrency: '{currency}'\nassets:\n  mains: {{type: grid, import_limit: 1 MW, {entry}}}\n"
    return SiteFile.parse(text).site()


@pytest.mark.parametrize(
    ("currency", "entry", "message"),
    [
        ("EUR", "import_price: 266 USD/MWh", "site.yaml:4: assets.mains.import_price: this price is in USD, but the"),
        ("€", "import_price: -2e2 usd / mwh", "is in usd"),
        ("EUR", "import_price: 0.2 $/kWh", r"is in \$"),
        ("USD", "import_price: 0.2 €/kWh", "is in €"),
        ("EUR", "import_price: 25 cts/kWh", "is in cts"),
        ("EUR", "import_price: {'06:00': 0.2 NOK/kWh}", "import_price.06:00: this price is in NOK"),
        ("EUR", "import_price: {file: a.csv, column: 2, unit: NOK/kWh}", "scale as the rate of exchange"),
        ("EUR", "import_price: 0.2 /kWh, annuity: [5, 9 GBP/kW]", "annuity.1: this price is in GBP"),
        ("", "import_price: 2 USD/kWh, export_price: 1 EUR/kWh", "but assets.mains.import_price is in USD"),
        ("EUR", "import_price: 0.2 /kWh, annuity: 500 EUR", "write the number alone: 500"),
    ],
)
def test_another_currency_is_refused(currency, entry, message):
    with pytest.raises(InputError, match=message):
        site(currency, entry)


@pytest.mark.parametrize(
    ("currency", "unit"), [("EUR", "eur"), ("Euro", "€"), ("BBD", "$"), ("kr", "NOK"), ("", "USD")]
)
def test_the_same_currency_may_be_named(currency, unit):
    assert site(currency, f"import_price: 266 {unit}/MWh").assets["mains"].import_price == 0.266


def test_a_series_is_converted_by_its_scale():
    price = "import_price: {file: a.csv, column: 2, unit: NOK/kWh, scale: 0.09}"
    assert site("EUR", price).assets["mains"].import_price.scale == 0.09
