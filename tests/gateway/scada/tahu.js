// Eclipse Tahu's codec, a line at a time: hex in gives JSON out, and JSON in gives hex out.
const codec = require("sparkplug-payload").get("spBv1.0");
const Long = require("long");

const plain = (_, value) => (Long.isLong(value) ? value.toNumber() : value);

require("readline")
  .createInterface({ input: process.stdin })
  .on("line", (line) =>
    console.log(
      line.startsWith("{")
        ? Buffer.from(codec.encodePayload(JSON.parse(line))).toString("hex")
        : JSON.stringify(codec.decodePayload(Buffer.from(line, "hex")), plain),
    ),
  );
