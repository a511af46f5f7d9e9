"""The `turnout district` group of commands."""

import typer

from turnout.cli.district import demand, dispatch, fallow, live

app = typer.Typer(
    help="Plan the water of a whole district, and coordinate its gateways.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.command()(demand.demand)
app.command()(dispatch.dispatch)
app.command()(fallow.fallow)
app.command()(live.run)
app.command()(live.status)
app.command()(live.simulate)
