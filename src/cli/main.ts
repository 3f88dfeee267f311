// The `session-models` command. The build adds the shebang.
process.stderr.write('session-models: this build has no commands\n');
process.exitCode = 1;
