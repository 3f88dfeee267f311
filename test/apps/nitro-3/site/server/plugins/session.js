import { sessionPlugin } from 'session-models/h3';
import { sessions } from '../shop/sessions.js';

export default sessionPlugin(sessions);
