"""`pinch-env solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pinch_baselines.benchmark.trained_system import suite_maker
from pinch_baselines.catalogue import SUITE_NAMES, rivals_of
from pinch_baselines.io import files
from pinch_baselines.io.settings import gather_settings
from pinch_baselines.io.users import check_inside, read_users, with_height
from pinch_baselines.solve import solve_drop
from pinch_cli import options
from pinch_cli.options import print_table
from pinch_env.internal import checks, readable
from pinch_env.kernels import Floats


def solve(
    file: Annotated[
        Path | None,
        typer.Argument(help="The users' x and y in metres: a table, .npy, .npz or .mat."),
    ] = None,
    users: Annotated[Path | None, typer.Option(help="The same, as an option.")] = None,
    policy: Annotated[str | None, typer.Option(help=options.POLICY_HELP)] = None,
    suite: Annotated[
        str | None, typer.Option(help="Whose system to use. Default: the run's own, or paper.")
    ] = None,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    json: Annotated[Path | None, typer.Option(help="Write the solution here.")] = None,
    picture: Annotated[Path | None, typer.Option(help="Draw it over an SINR map.")] = None,
    gif: Annotated[Path | None, typer.Option(help="Animate the episode.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Of the users file, such as cp1251.")] = None,
) -> None:
    """Serve the users of one room, and print the policy's configuration."""
    if file and users:
        raise ValueError(f"give one file of users, not {file} and --users {users}")
    if not (users := file or users):
        raise ValueError("give a file of users, as in `solve room.csv` or with --users")
    _check_outputs([users, settings], [json, picture, gif])
    if picture and picture.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise ValueError(f"--picture {picture} must end in .png, .pdf, .svg or .jpg")
    table = read_users(users, encoding)
    keywords: dict[str, Any] = {"n_users": len(table)} | gather_settings(settings, assignments)
    suite = suite and checks.choice("suite", suite, SUITE_NAMES)
    chosen = suite_maker(policy or [], suite)(**keywords)
    system = chosen.settings
    if system.drops is not None:
        raise ValueError(f"{policy} was trained on a file of drops; name a system with --suite")
    policy = policy or rivals_of(system).reference
    if system.n_users != len(table):
        raise ValueError(f"n_users={system.n_users}, but {users} lists {len(table)} users")
    positions = check_inside(users, table, system)
    system = with_height(users, table, system)
    names = [user.name or str(n) for n, user in enumerate(table)]
    solution = solve_drop(policy, system, positions, names)

    if chosen.origin:
        print(options.printable(chosen.title + chosen.origin))
    summary = solution.summary() | {"policy": files.shareable(policy)}
    _print(summary, solution.scenes[-1].antenna_x)
    if solution.remark:
        print(solution.remark)
    if json:
        files.write_json(json, summary)
    if picture:
        solution.save_picture(picture)
    if gif:
        solution.save_gif(gif)


def _check_outputs(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    used = [path.resolve() for path in inputs if path]
    for path in filter(None, outputs):
        if path.resolve() in used or path.is_dir():
            raise ValueError(f"cannot write {path}: it is a folder, an input or another output")
        files.check_absent(path)
        used.append(path.resolve())


def _print(summary: dict[str, Any], antenna_x: Floats) -> None:
    header = ["user", "x", "y", "waveguide", "decoded", "power", "rate", ""]
    rows = [
        [
            user["name"],
            *(f"{user[key]:.2f}" for key in "xy"),
            str(user["waveguide"]),
            str(user["decoding_position"] or "-"),
            *(f"{user[key]:.4f}" for key in ("power", "rate")),
            "outage" if user["outage"] else "",
        ]
        for user in summary["users"]
    ]
    if not any(user["decoding_position"] for user in summary["users"]):  # only NOMA has an order
        column = header.index("decoded")
        for row in (header, *rows):
            del row[column]
    print_table([header, *rows])
    for k, antennas in enumerate(summary["active_antennas"]):
        places = [f"{m} at {antenna_x[k, m]:.4f} m" for m in antennas]
        print(f"Waveguide {k} lights antennas: {', '.join(places) or 'none'}")
    for name, value in summary["metrics"].items():
        print(f"{name} {readable(value, 4)}")
    score = f"{summary['score_name']} {readable(summary['score'], 4)} {summary['unit']}"
    print(f"Sum rate {summary['sum_rate']:.4f} bit/s/Hz, {score}".strip())
