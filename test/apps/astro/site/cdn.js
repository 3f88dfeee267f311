// A cache provider that only has headers sent, as those for CDNs do.
export default () => ({ name: 'cdn', async invalidate() {} });
