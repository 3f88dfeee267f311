import { deviceHandler } from 'session-models/device';
import { bound } from '../../../lib/sessions';

export const POST = deviceHandler(bound);
