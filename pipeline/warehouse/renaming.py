"""Renames a user's table or view whose name we need, without changing what their SQL means.

Views are rewritten through DuckDB's own parser. Anything that it cannot rewrite stops the upgrade.
"""

import json
import re
from collections.abc import Iterator
from itertools import count
from typing import Any

import duckdb

from pipeline.errors import PipelineError
from pipeline.warehouse import database
from pipeline.warehouse.database import Connection, identifier, literal

_HERE = "database_name = current_database()"
_QUOTED_OR_WORD = r'"(?:[^"]|"")*"|[^\s"().,]+'
_VIEW = re.compile(rf"CREATE VIEW ((?:{_QUOTED_OR_WORD}|[.,() ])+?) AS (.*)", re.DOTALL)
_INDEX = re.compile(
    rf"(CREATE (?:UNIQUE )?INDEX (?:{_QUOTED_OR_WORD}) ON )(?:{_QUOTED_OR_WORD}|\.)+(.*)", re.DOTALL
)


class _CannotFollowError(Exception):
    """Its message names the user's object that would lose its meaning."""


def rename_users_own(connection: Connection, name: str) -> str:
    """Rename the table or view, make the user's views follow, and return a note for the user."""
    new = _free_name(connection, name)
    views = connection.execute(
        "SELECT schema_name, view_name, sql, comment FROM duckdb_views "
        f"WHERE {_HERE} ORDER BY view_oid"
    ).fetchall()
    kind = "VIEW" if ("main", name) in (view[:2] for view in views) else "TABLE"
    try:
        _refuse_keys_and_macros(connection, name)
        rewritten = [_rewritten_view(connection, view, name, new) for view in views]
        _rename(connection, kind, name, new)
        for statement in filter(None, rewritten):
            connection.execute(statement)
    except (
        _CannotFollowError,
        duckdb.CatalogException,
        duckdb.BinderException,
        duckdb.DependencyException,
        duckdb.ParserException,
    ) as error:
        raise PipelineError(
            f"This version has a table of its own named {name.lower()}, and cannot rename your "
            f"{kind.lower()} {name} safely: {str(error).splitlines()[0]}. Nothing was changed. "
            f"Rename yours, as to {new}, along with what refers to it, and run again."
        ) from None
    return f"Your {kind.lower()} {name} is now {new}, as betaarma has one of that name."


def _free_name(connection: Connection, name: str) -> str:
    taken = {known.lower() for known in database.relation_names(connection)}
    candidates = (f"my_{name}{number or ''}" for number in count())
    return next(candidate for candidate in candidates if candidate.lower() not in taken)


def _rename(connection: Connection, kind: str, name: str, new: str) -> None:
    indexes = connection.execute(
        "SELECT index_name, sql FROM duckdb_indexes "
        f"WHERE {_HERE} AND schema_name = 'main' AND table_name = ?",
        [name],
    ).fetchall()
    # DuckDB refuses to rename a table that has indexes, so they are made again afterwards.
    for index, _ in indexes:
        connection.execute(f"DROP INDEX {identifier(index)}")
    connection.execute(f"ALTER {kind} {identifier('main', name)} RENAME TO {identifier(new)}")
    for index, sql in indexes:
        if not (parts := _INDEX.fullmatch(sql)):
            raise _CannotFollowError(f"it has the index {index}")
        connection.execute(parts[1] + identifier(new) + parts[2])


def _refuse_keys_and_macros(connection: Connection, name: str) -> None:
    keys = connection.execute(
        "SELECT table_name FROM duckdb_constraints "
        f"WHERE {_HERE} AND schema_name = 'main' AND constraint_type = 'FOREIGN KEY' "
        "AND lower($1) IN (lower(table_name), lower(referenced_table))",
        [name],
    ).fetchall()
    if keys:
        raise _CannotFollowError(f"a foreign key of {keys[0][0]} involves it")
    macros = connection.execute(
        "SELECT function_name, function_type, macro_definition FROM duckdb_functions() "
        f"WHERE {_HERE} AND NOT internal AND macro_definition IS NOT NULL"
    ).fetchall()
    for macro, kind, body in macros:
        query = body if kind == "table_macro" else f"SELECT {body}"
        what = f"the macro {macro}"
        if _mentions(body, name) and _tables_named(_parsed(connection, query, what), name, what):
            raise _CannotFollowError(f"{what} reads it")


def _rewritten_view(
    connection: Connection, view: tuple[Any, ...], name: str, new: str
) -> str | None:
    """The statements that make the view read `new`, or None if it does not read `name`."""
    schema, view_name, sql, comment = view
    what, parts = f"the view {schema}.{view_name}", _VIEW.fullmatch(sql)
    if not _mentions(sql, name) or (schema, view_name) == ("main", name):
        return None
    if not parts:
        raise _CannotFollowError(f"{what} may read it")
    tree = _parsed(connection, parts[2], what)
    meant = ["main", database.catalog_of(connection)]
    # In another schema, a bare name means that schema's own table if it has one.
    if schema == "main" or not _schema_has(connection, schema, name):
        meant.append("")
    tables = [
        node for node in _tables_named(tree, name, what) if node["schema_name"].lower() in meant
    ]
    if not tables:
        return None
    # The alias keeps column names such as `flows.month` working.
    for node in tables:
        node.update(
            alias=node["alias"] or node["table_name"],
            table_name=new,
            schema_name="main",
            catalog_name="",
        )
        if "qualified_name" in node:
            node["qualified_name"] = {"path": ["main", new]}
    [(query,)] = connection.execute(
        "SELECT json_deserialize_sql(?::JSON)", [json.dumps(tree)]
    ).fetchall()
    statements = f"CREATE OR REPLACE VIEW {parts[1]} AS {query}"
    if comment:
        statements += f"; COMMENT ON VIEW {identifier(schema, view_name)} IS {literal(comment)}"
    return statements


def _schema_has(connection: Connection, schema: str, name: str) -> bool:
    query = (
        "SELECT 1 FROM information_schema.tables "
        "WHERE table_schema = ? AND lower(table_name) = lower(?)"
    )
    return bool(connection.execute(query, [schema, name]).fetchall())


def _mentions(sql: str, name: str) -> bool:
    return name.lower() in sql.lower()


def _parsed(connection: Connection, query: str, what: str) -> Any:
    [(text,)] = connection.execute("SELECT json_serialize_sql(?::VARCHAR)", [query]).fetchall()
    if (tree := json.loads(text))["error"]:
        raise _CannotFollowError(f"{what} may read it")
    return tree


def _tables_named(tree: Any, name: str, what: str) -> list[dict[str, Any]]:
    """The places where the query reads a table of that name. An unclear place is an error."""
    found = []
    for node in _nodes(tree):
        # A WITH clause can take the table's name.
        is_shadowed = str(node.get("key")).lower() == name.lower()
        is_in_text = str(node.get("function_name")) in ("query", "query_table")
        if is_shadowed or is_in_text or node.get("type") == "SHOW_REF":
            raise _CannotFollowError(f"{what} may read it")
        if node.get("type") == "BASE_TABLE" and node["table_name"].lower() == name.lower():
            found.append(node)
    return found


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
        yield from _nodes(list(tree.values()))
    elif isinstance(tree, list):
        for child in tree:
            yield from _nodes(child)
