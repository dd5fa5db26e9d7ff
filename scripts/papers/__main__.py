"""Reproduce the five papers from a folder of data. results/README.md says where to get it."""

from importlib import import_module

from scripts import pages

PAPERS = ("walmart", "eur_dzd", "pooled_alpha", "fat_tails", "power_laws")

if __name__ == "__main__":
    parser = pages.arguments(__doc__)
    parser.add_argument("--paper", action="append", choices=PAPERS, help="only this paper")
    args = parser.parse_args()
    for name in args.paper or PAPERS:
        import_module(f"scripts.papers.{name}").reproduce(args.data, args.out)
