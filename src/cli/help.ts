const ID = `
An ID may be a whole cookie value, whose secret is never printed. "-" reads it from
standard input, which keeps it out of the shell's history.`;

const SELECTING = `  --user ID           only this user's
  --label NAME=VALUE  only those with this label; may be repeated`;

const COMMON = `  --app FILE          a module that exports the application's Sessions, as "sessions"
                      or as the default. It is run, so it should start no server.
  --json              print JSON
  --load-timeout 10s  how long FILE may take to load
  -h, --help          print this`;

export const OVERVIEW: string = `Usage: session-models --app FILE COMMAND

Commands:
  list                a table of live sessions
  show ID             one session, with the name and size of each model
  revoke              end one session, a user's, a label's or all
  stats               count sessions and users, and find the largest models
  check               time the store, and name each setting that weakens a guarantee

Options:
${COMMON}

Each command has its own --help. The exit status is 0, 1 for a failure or an ID that
is not live, and 2 for a wrong call.`;

export const HELP: Readonly<Record<'list' | 'show' | 'revoke' | 'stats' | 'check', string>> = {
  list: `Usage: session-models --app FILE list [--user ID] [--label NAME=VALUE]...

Prints the live sessions, in no order. With --json, each is one object on one line.

Options:
${SELECTING}
${COMMON}`,

  show: `Usage: session-models --app FILE show ID [--data]

Prints one session, with the name and size of each model, or says why it is not live.
${ID}

Options:
  --data              also print the contents of each model
${COMMON}`,

  revoke: `Usage: session-models --app FILE revoke [ID] [--user ID] [--label NAME=VALUE]... [--dry-run]
       session-models --app FILE revoke --all --yes

Ends the sessions that match all that is given, and says how many were live.
${ID}

Options:
${SELECTING}
  --all --yes         end every session in the store, without counting them
  --dry-run           only count
${COMMON}`,

  stats: `Usage: session-models --app FILE stats

Reads the whole store. Counts live sessions, their users and the sessions seen in the
last five minutes, and prints the ten largest models.

Options:
${COMMON}`,

  check: `Usage: session-models --app FILE check

Times create, read, replace, list and delete on a record of its own, and touches no
session. Names each setting of the store or the Sessions that weakens a guarantee.

Options:
${COMMON}`,
};
