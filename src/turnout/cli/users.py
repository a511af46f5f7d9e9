"""`turnout user`, which sets who may use the console. A running gateway sees changes at once."""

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
RoleOption = Annotated[
    Role, typer.Option(help="A viewer can only look. An operator can also give commands.")
]


@app.command()
def add(name: UserName, role: RoleOption = "viewer", data: Data = DEFAULT_DATA) -> None:
    """Add a user, or replace one.

    It asks for the password, or reads it from a pipe.

    Example: turnout user add mei --role operator
    """
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    Users(data).add(name, role, password)
    print(f"{name} can now sign in as {role} to the gateway that uses {data.absolute()}.")


@app.command()
def token(name: UserName, role: RoleOption = "viewer", data: Data = DEFAULT_DATA) -> None:
    """Make a token with which a program can sign in.

    The program sends it as a bearer token. It is shown only once, so copy it now.

    Example: turnout user token prometheus
    """
    print(Users(data).add_token(name, role))


@app.command()
def remove(name: UserName, data: Data = DEFAULT_DATA) -> None:
    """Remove a user or a token, and sign it out everywhere.

    Example: turnout user remove mei
    """
    Users(data).remove(name)


@app.command("list")
def list_users(data: Data = DEFAULT_DATA) -> None:
    """List the users and tokens, with their roles.

    Example: turnout user list
    """
    for user in Users(data).everyone().values():
        print(f"{user.name}: {user.role}{', token' if user.is_token else ''}")
