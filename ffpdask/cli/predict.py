"""``ffpdask predict`` and ``ffpdask emulate``: ejections without simulating."""

import sys
from typing import Annotated, Any

from ffpdask.cli import flags
from ffpdask.cli.flags import Format, choice, cut_options, open_body, option
from ffpdask.errors import InputError


def predict(
    m_star: Annotated[str | None, option("X", "Solar masses. [default: 1]")] = None,
    m_giant: Annotated[str | None, option("X", "Jupiter masses. [default: 10]")] = None,
    a_giant: Annotated[str | None, option("X", "In au. [default: 5.2]")] = None,
    a_ratio: Annotated[
        str | None, option("X", "The planet's axis over the giant's. [default: 0.9]")
    ] = None,
    e_giant: Annotated[str | None, option("X", "The giant's eccentricity. [default: 0]")] = None,
    e_planet: Annotated[str | None, option("X", "The planet's eccentricity. [default: 0]")] = None,
    t_max: Annotated[str | None, option("X", "Years for an ejection. [default: 1 Myr]")] = None,
    above: Annotated[
        list[str] | None, option("X", "Also give the shares faster than this, in km/s. Repeatable.")
    ] = None,
    samples: Annotated[int | None, option("N", "Print N random ejections, as CSV.", min=1)] = None,
    seed: Annotated[int, option("N", "For the samples.", min=0)] = 0,
    format: Annotated[Format, choice()] = Format.TABLE,
    emulator: Annotated[str | None, option("FILE", "Use a file of `ffpdask emulate`.")] = None,
    others: Annotated[
        list[str] | None, option("FIELD=X", "Another field of that file. Repeatable.", "--set")
    ] = None,
) -> None:
    """Predict a giant's ejections at once, without simulating.

    A value can carry its unit, as in --m-giant "900 Mearth".
    """
    from ffpdask import emulator as emulation
    from ffpdask.emulator.arguments import read_numbers
    from ffpdask.formatting import to_csv, to_json

    named = {"m_star": m_star, "m_giant": m_giant, "a_giant": a_giant, "a_ratio": a_ratio}
    named |= {"e_giant": e_giant, "e_planet": e_planet, "t_max": t_max}
    fields: dict[str, Any] = {name: text for name, text in named.items() if text is not None}
    if others and emulator is None:
        raise InputError("--set is for the fields of your own --emulator.")
    for entry in others or ():
        name, equals, text = (part.strip() for part in entry.partition("="))
        if not equals or name in (*fields, "warn"):
            raise InputError(f"Write --set FIELD=X, once for each field, not {entry!r}.")
        fields[name] = text
    model = emulation.predict if emulator is None else emulation.Emulator.load(emulator)
    prediction = model(**fields)
    speeds = [float(read_numbers(text, "--above", "km/s")) for text in above or ()]
    shares = {
        (name, speed): float(prediction.exceedance(name, speed))
        for speed in speeds
        for name in ("v_inf", "v_kick")
    }

    if samples is None and format == Format.TABLE:
        print(prediction)
        for (name, speed), share in shares.items():
            known = share >= prediction.resolution
            text = f"{share:.2g}" if known else f"below {prediction.resolution:.1g}"
            print(f"share with {name} > {speed:g} km/s: {text}")
        return
    print(prediction.description, file=sys.stderr)
    if samples is None:
        columns = {f"{name}_above_{speed:g}": share for (name, speed), share in shares.items()}
        table = prediction.table().assign(**columns)
    else:
        table = prediction.sample(samples, seed).reset_coords(drop=True).to_dataframe()
    sys.stdout.write(to_json(table) if format == Format.JSON else to_csv(table))


def emulate(
    store: flags.Store,
    output: Annotated[str, option("FILE", "Where to save it, as .npz.", "--output", "-o")],
    fields: Annotated[
        list[str] | None, option("A,B", "Its inputs. [default: all that vary, but for phases]")
    ] = None,
    body: flags.Body = None,
    energy_cut: flags.EnergyCut = None,
    max_runs: Annotated[
        int, option("N", "Fit to the first seeds, N runs in all.", min=1)
    ] = 500_000,
    overwrite: flags.Overwrite = False,
) -> None:
    """Fit a smooth model to a store, for predict --emulator, and print its errors."""
    from ffpdask.output_files import destination

    destination(output, overwrite, "emulator.npz")
    names = " ".join(fields or ()).replace(",", " ").split()
    ds = open_body(store, body, None)
    print("Fitting. This takes seconds, or minutes for each million runs.", file=sys.stderr)
    emulator = ds.ffp.emulator(names or None, max_runs=max_runs, **cut_options(energy_cut))
    emulator.save(output, overwrite=overwrite)
    print(emulator)
    print(f"Saved to {output}.", file=sys.stderr)
