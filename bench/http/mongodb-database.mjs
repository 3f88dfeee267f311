// MongoDB for every contender, in the shape that databases.mjs describes.
import { ROOT } from '../../scripts/packages.mjs';
import { importFrom } from '../../scripts/releases.mjs';

export async function mongodb(url) {
  const { MongoClient } = await import('mongodb');
  const client = await new MongoClient(url).connect();
  const plain = client.db().collection('plain');
  return {
    get: async (_id) => (await plain.findOne({ _id })).data,
    set: (_id, value) => plain.insertOne({ _id, data: JSON.stringify(value) }),
    update: (_id, value) => plain.updateOne({ _id }, { $set: { data: JSON.stringify(value) } }),
    store: async () => (await importFrom(ROOT, '/mongodb')).mongodbStore(client.db()),
    // With touchAfter, which is in seconds, a read costs no write.
    peerStore: async () =>
      (await import('connect-mongo')).default.create({ client, touchAfter: 3600 }),
  };
}
