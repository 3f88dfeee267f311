// The `session-models` command. The build adds the shebang.
import { runAsProgram } from './program.ts';

void runAsProgram();
