export type { DeviceBinding } from '../../contract/options.ts';
export { deviceBinding } from './device-binding.ts';
export { deviceHandler } from './handler.ts';
export type { DeviceBindingOptions } from './settings.ts';
