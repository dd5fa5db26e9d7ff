"""Write the tables that the stable law's estimators use. It takes a few seconds."""

import numpy as np

from strategies.laws.stable import table

if __name__ == "__main__":
    found = table.compute()
    np.savez_compressed(table.PATH, ratios=found["ratios"], quantiles=found["quantiles"])
    print(f"Wrote {table.PATH.name}: {table.PATH.stat().st_size:,} bytes")
