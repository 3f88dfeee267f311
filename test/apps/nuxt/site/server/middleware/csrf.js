import { csrfProtection } from 'session-models/h3';

export default csrfProtection();
