"""Run the code of a page of the manual, and compare what it prints with what the page quotes.

The blocks of a page run in order, in one process, in a folder that has a copy of `examples/`.

- A `python` block is run. A `text` block that follows it is everything that it prints.
- A `console` block has `$ command` lines, each followed by everything that it prints.
- A block with `title="name"` after its language is saved as that file, and is not run.
- In quoted output, `...` matches any text, and a line of only `...` any number of lines.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent
FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# These hold commands, models and formats, and never output.
NOT_OUTPUT = {"sh", "cvx", "ebnf", "toml", "mermaid"}
END_OF_STEP = "\x1e"


@dataclass
class Step:
    line: int
    code: str
    quoted: str | None = None


def steps_of(text):
    steps, last_language = [], None
    for fence in FENCE.finditer(text):
        indent, language, options, body = fence.groups()
        body = re.sub(f"^{indent}", "", body, flags=re.MULTILINE)
        line = text.count("\n", 0, fence.start()) + 1
        if title := re.search(r'title="(.+?)"', options):
            steps.append(Step(line, _call("save", title[1], body)))
            language = None
        elif language == "python":
            steps.append(Step(line, body))
        elif language == "text" and last_language == "python":
            steps[-1].quoted = body
        elif language == "console" and body.startswith("$ "):
            for exchange in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                command, _, output = exchange.replace("\\\n", "").partition("\n")
                steps.append(Step(line, _call("shell", command), output))
        elif language not in NOT_OUTPUT:
            raise ValueError(f"nothing checks the block at line {line}: see tests/manual.py")
        last_language = language
    return steps


def loose_quotes(text):
    """Output that would escape the check: an indented block, or a comment after a `print`."""
    prose = FENCE.sub("fenced", text)
    code = "".join(fence[4] for fence in FENCE.finditer(text) if fence[2] == "python")
    return re.findall(r"\n\n {4}(.*)", prose) + re.findall(r"print\(.*\)  # .*", code)


def _call(function, *arguments):
    return f"__import__('manual').{function}(*{arguments!r})\n"


def save(name, text):
    Path(name).write_text(text, encoding="utf-8")


def shell(command):
    """A plain `cvxegg` command runs in this process, which saves starting another."""
    if not command.startswith("cvxegg ") or re.search(r"[|<>;&*$]", command):
        subprocess.run(command, shell=True)
        return
    from cvxegg.cli import main

    try:
        main(shlex.split(command, comments=True)[1:])
    except SystemExit:  # from --help or a bad flag
        return


def matches(quoted, printed):
    def lines(text):
        return [line.rstrip() + "\n" for line in text.strip("\n").splitlines()]

    pattern = "".join(
        r"(?:.*\n)??" if line.strip() == "..." else ".*?".join(map(re.escape, line.split("...")))
        for line in lines(quoted)
    )
    return re.fullmatch(pattern, "".join(lines(printed)), re.DOTALL) is not None


def misquotes(text, script):
    """Run a page as the file `script`, and describe each quote that is not what was printed."""
    steps = steps_of(text)
    # A worker process imports the script again, and must not end the steps a second time.
    end = f"if __name__ == '__main__': print(end={END_OF_STEP!r})\n"
    script.write_text("".join(step.code + end for step in steps), encoding="utf-8")
    shutil.copy(__file__, script.parent)
    shutil.copytree(ROOT / "examples", script.parent / "examples", dirs_exist_ok=True)
    environment = dict(os.environ, PYTHONIOENCODING="utf-8", COLUMNS="100")
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, "-u", script.name],
        cwd=script.parent,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    *outputs, rest = done.stdout.split(END_OF_STEP)
    found = [
        f"The block at line {step.line} prints:\n{printed}\nThe page quotes:\n{step.quoted}"
        for step, printed in zip(steps, outputs, strict=False)
        if step.quoted is not None and not matches(step.quoted, printed)
    ]
    if len(outputs) < len(steps):
        found.append(f"The block at line {steps[len(outputs)].line} stops:\n{rest}")
    elif done.returncode:
        found.append(f"The script exits with {done.returncode}:\n{rest}")
    return found
