"""The REPL's line editor: history, highlighting, completion, and entries of several lines."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.filters import has_focus
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import PygmentsLexer
from prompt_toolkit.styles import Style

from stackyard.tools.highlighting import LoxLexer, MiniLangLexer
from stackyard.tools.repl.session import COMMANDS, Session

_INDENT = "  "
# The terminal's own colours, which suit its background whether that is light or dark.
_STYLE = {
    "prompt": "bold",
    "pygments.keyword": "ansimagenta",
    "pygments.keyword.constant": "ansicyan",
    "pygments.literal.number": "ansicyan",
    "pygments.literal.string": "ansigreen",
    "pygments.literal.string.escape": "ansiyellow",
    "pygments.literal.string.interpol": "ansiyellow",
    "pygments.name.builtin": "ansiblue",
    "pygments.name.function": "bold",
    "pygments.name.class": "bold",
    "pygments.comment": "ansibrightblack",
}


class Prompt:
    def __init__(self, session: Session) -> None:
        self._editor = PromptSession[str](
            [("class:prompt", ">>> ")],
            multiline=True,
            prompt_continuation="... ",
            history=_open_history(session.lang),
            lexer=PygmentsLexer(LoxLexer if session.lang == "lox" else MiniLangLexer),
            style=Style.from_dict(_STYLE),
            include_default_pygments_style=False,
            completer=_Names(session),
            complete_while_typing=False,
            key_bindings=_key_bindings(session),
            enable_suspend=True,
        )

    def read(self) -> str:
        """Raises KeyboardInterrupt for Ctrl-C and EOFError for Ctrl-D."""
        return self._editor.prompt()


class _Names(Completer):
    def __init__(self, session: Session) -> None:
        self._session = session

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        before = document.text_before_cursor
        if re.fullmatch(r":\w*", before):
            word, names = before, list(COMMANDS)
        else:
            word = re.split(r"\W", before)[-1]
            is_member = re.search(r"(?<!\.)\.\w*$", before)
            names = self._session.methods() if is_member else self._session.names()
        for name in names:
            if name.startswith(word):
                yield Completion(name, -len(word), display_meta=self._session.summary(name))


def _key_bindings(session: Session) -> KeyBindings:
    keys = KeyBindings()
    editing = has_focus("DEFAULT_BUFFER")

    def is_in_string(document: Document) -> bool:
        """Only Lox's run over several lines, and spaces would become part of one."""
        return session.lang == "lox" and document.text_before_cursor.count('"') % 2 == 1

    @keys.add("escape", "enter", filter=editing)
    def new_line(event: KeyPressEvent) -> None:
        document = event.current_buffer.document
        opens = document.current_line_before_cursor.rstrip().endswith(("{", "[", "("))
        indent = document.leading_whitespace_in_current_line + _INDENT * opens
        event.current_buffer.insert_text("\n" + ("" if is_in_string(document) else indent))

    @keys.add("enter", filter=editing)
    def enter(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif session.is_unfinished(buffer.text):
            new_line(event)
        else:
            buffer.validate_and_handle()

    @keys.add("tab", filter=editing)
    def tab(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if not buffer.document.current_line_before_cursor.strip():
            buffer.insert_text(_INDENT)
        elif buffer.complete_state:
            buffer.complete_next()
        else:
            buffer.start_completion(insert_common_part=True)

    def close_bracket(event: KeyPressEvent) -> None:
        before = event.current_buffer.document.current_line_before_cursor
        if before.endswith(_INDENT) and not before.strip() and not is_in_string(event.current_buffer.document):
            event.current_buffer.delete_before_cursor(len(_INDENT))
        event.current_buffer.insert_text(event.data)

    for bracket in ")]}":
        keys.add(bracket, filter=editing)(close_bracket)
    return keys


class _ForgivingHistory(FileHistory):
    def store_string(self, string: str) -> None:
        with suppress(OSError, UnicodeError):  # a full disk is no reason to lose the session
            super().store_string(string)


def _open_history(lang: str) -> History:
    """Entries may hold secrets, so only their owner can read the file. With no file, they last one session."""
    state = os.environ.get("XDG_STATE_HOME", "")
    folder = os.path.join(state if os.path.isabs(state) else os.path.expanduser("~/.local/state"), "stackyard")
    path = os.path.join(folder, f"{lang}_history")
    try:
        os.makedirs(folder, mode=0o700, exist_ok=True)
        os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
        os.chmod(path, 0o600)
    except OSError:
        return InMemoryHistory()
    return _ForgivingHistory(path)
