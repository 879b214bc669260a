// `peer.cjs send PORT FILE...` prints each answer's MSA. `peer.cjs receive PORT` prints what it is sent.
const fs = require("node:fs");
const hl7 = require("simple-hl7");

const [role, port, ...files] = process.argv.slice(2);
const address = { host: "127.0.0.1", port: Number(port) };

function send(client) {
  const text = fs.readFileSync(files.shift(), "utf8").replace(/^\uFEFF/, "");
  client.send(new hl7.Parser().parse(text.trim().replaceAll("\n", "\r")), (error, answer) => {
    if (error) throw error;
    const msa = answer.getSegment("MSA");
    console.log(JSON.stringify([msa.getField(1), msa.getField(2)]));
    if (files.length) setImmediate(send, client);
    else process.exit();
  });
}

function receive() {
  const server = hl7.Server.createTcpServer((error, request, response) => {
    if (error) throw error;
    const message = request.msg;
    const facets = message.getSegments("OBX").map((obx) => [obx.getComponent(3, 1), obx.getComponent(5, 1)]);
    const patient = message.getSegment("PID")?.getComponent(3, 1);
    console.log(JSON.stringify({ event: request.event, patient, ...Object.fromEntries(facets) }));
    response.end();
  });
  server.start(address);
  // `node` may be a wrapper, and killing that would leave this running.
  process.stdin.on("end", () => process.exit()).resume();
}

if (role === "send") send(hl7.Server.createTcpClient({ ...address, keepalive: true }));
else receive();
