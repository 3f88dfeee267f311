/* What every schedule has in common. Times are milliseconds. */

export const USERS = ['first', 'second'];

export const TENANTS = ['acme', 'globex'];

/** Of a rotation, on the wall clock. */
export const GRACE = 2000;

/** On the timeline, where no call without a fault takes this long. */
export const STORE_TIMEOUT = 100;
