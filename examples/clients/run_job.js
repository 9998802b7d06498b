// Run a job on a Birefringe server: npm install && node run_job.js HOST:PORT JOB DATA_FILE...
// Name each data file as the job does, relative to it.
const { randomUUID } = require("node:crypto");
const fs = require("node:fs");
const path = require("node:path");
const { pipeline } = require("node:stream/promises");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const [address, jobFile, ...dataFiles] = process.argv.slice(2);
const includeDirs = [path.join(__dirname, "../../protos"), path.dirname(require("google-proto-files").getProtoPath())];
const definition = loader.loadSync(["birefringe/v1/inversion.proto", "birefringe/v1/storage.proto"], { includeDirs });
const api = grpc.loadPackageDefinition(definition).birefringe.v1;

const credentials = grpc.credentials.createInsecure(); // createSsl(...) for a server with TLS
const storage = new api.StorageService(address, credentials);
const inversion = new api.InversionService(address, credentials);
const metadata = new grpc.Metadata();
if (process.env.BIREFRINGE_TOKEN) metadata.set("authorization", `Bearer ${process.env.BIREFRINGE_TOKEN}`);

const answer = (start) => new Promise((resolve, reject) => start((error, got) => (error ? reject(error) : resolve(got))));

async function upload(file) {
  async function* messages() {
    yield { header: { sizeBytes: fs.statSync(file).size } };
    for await (const content of fs.createReadStream(file, { highWaterMark: 1 << 20 })) yield { content };
  }
  const dataset = await answer((done) => pipeline(messages(), storage.UploadDataset(metadata, done)).catch(done));
  return dataset.id;
}

async function main() {
  const job = { name: path.basename(jobFile), text: fs.readFileSync(jobFile, "utf8"), files: {} };
  for (const name of dataFiles) job.files[name] = await upload(path.join(path.dirname(jobFile), name));

  let operation = await answer((done) => inversion.RunJob({ requestId: randomUUID(), job, seed: 1 }, metadata, done));
  for await (operation of storage.WatchOperation({ name: operation.name }, metadata));
  if (operation.error) throw new Error(operation.error.message);

  const result = definition["birefringe.v1.Result"].deserialize(operation.response.value);
  for (const [name, { best, low, high }] of Object.entries(JSON.parse(result.resultJson).unknowns)) {
    console.log(name, best, low, high);
  }
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
