"""`turnout user`: who may use the console. A running gateway sees changes at once."""

import sys
from typing import Annotated

import typer

from turnout.cli.options import DEFAULT_DATA, Data
from turnout.gateway.console.users import Role, Users

app = typer.Typer(
    help="Add, list and remove the console's users.\n\nExample: turnout user list",
    no_args_is_help=True,
    rich_markup_mode=None,
)

UserName = Annotated[
    str, typer.Argument(metavar="NAME", help="The user's name.", show_default=False)
]
RoleOption = Annotated[Role, typer.Option(help="A viewer can look; an operator can also command.")]


@app.command()
def add(name: UserName, role: RoleOption = "viewer", data: Data = DEFAULT_DATA) -> None:
    """Add a user, or replace one. The password is asked for, or read from a pipe.

    Example: turnout user add mei --role operator
    """
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    Users(data).add(name, role, password)
    print(f"{name} can sign in, as {role}, to the gateway on {data.absolute()}.")


@app.command()
def token(name: UserName, role: RoleOption = "viewer", data: Data = DEFAULT_DATA) -> None:
    """Make a bearer token for a program. It is shown only once.

    Example: turnout user token prometheus
    """
    print(Users(data).add_token(name, role))


@app.command()
def remove(name: UserName, data: Data = DEFAULT_DATA) -> None:
    """Remove a user or a token, and end its sessions.

    Example: turnout user remove mei
    """
    Users(data).remove(name)


@app.command("list")
def list_users(data: Data = DEFAULT_DATA) -> None:
    """List users and tokens.

    Example: turnout user list
    """
    for user in Users(data).everyone().values():
        print(f"{user.name}: {user.role}{', token' if user.is_token else ''}")
