// A Sparkplug B edge node on the npm sparkplug-client, which bedwatch shares no code with.
//
//   node edge_node.js URL GROUP NODE BIRTHS [FILE]
//
// BIRTHS is JSON: the metrics of each device, with those of the node itself under "". Each line on standard
// input is an order in JSON, and is answered by a line {"done": true}. Other lines tell of births and commands.
// With FILE it takes no orders: the first metric of the first device follows the number in that file.
"use strict";
const fs = require("fs");
const readline = require("readline");
const { newClient } = require("sparkplug-client");

const [serverUrl, groupId, edgeNode, given, followed] = process.argv.slice(2);
const births = JSON.parse(given);
let options = {};

const say = (what) => console.log(JSON.stringify(what));
const payload = (metrics) => ({ timestamp: Date.now(), metrics: [...metrics] });
const client = newClient({
  serverUrl, groupId, edgeNode, username: "edge", password: "edge", clientId: `${groupId}-${edgeNode}`,
  keepalive: 60, mqttOptions: { reconnectPeriod: 200, queueQoSZero: false },
});

function birth() {
  const control = { name: "Node Control/Rebirth", type: "Boolean", value: false };
  client.publishNodeBirth(payload([control, ...(births[""] || [])]), options);
  for (const device of Object.keys(births).filter(Boolean)) {
    client.publishDeviceBirth(device, payload(births[device]), options);
  }
}

// The next birth has the new values, as a real node's would.
function change(device, metrics) {
  for (const metric of metrics.filter((each) => !each.isHistorical)) {
    const same = (each) => (metric.name ? each.name === metric.name : each.alias === metric.alias);
    Object.assign((births[device] || []).find(same) || {}, { properties: undefined }, metric);
  }
}

const orders = {
  data({ device, metrics }) {
    change(device, metrics);
    if (device) client.publishDeviceData(device, payload(metrics), options);
    else client.publishNodeData(payload(metrics), options);
  },
  lose({ device, metrics }) {
    change(device, metrics);
    client.incrementSeqNum();
  },
  birth,
  device_birth: ({ device }) => client.publishDeviceBirth(device, payload(births[device]), options),
  device_death: ({ device }) => client.publishDeviceDeath(device, { timestamp: Date.now() }),
  compress: ({ algorithm }) => (options = { compress: true, algorithm }),
};

// The client's own subscription is not yet in place when it calls for the births.
client.on("birth", () => {
  birth();
  client.subscribeTopic(`spBv1.0/${groupId}/NCMD/${edgeNode}/#`, { qos: 0 }, () => say({ online: true }));
});
client.on("ncmd", (command) => {
  const metrics = command.metrics.map(({ name, type, value }) => ({ name, type, value }));
  say({ command: metrics });
  if (metrics.some((each) => each.name === "Node Control/Rebirth" && each.value === true)) birth();
});
// The client gives up when its first connection fails.
client.on("error", () => setTimeout(() => client.client.reconnect(), 200));

if (followed) {
  const [device, [metric]] = Object.entries(births)[0];
  const parent = process.ppid;
  const follow = () => {
    const value = Number(fs.readFileSync(followed, "utf8"));
    if (value !== metric.value) orders.data({ device, metrics: [{ alias: metric.alias, type: metric.type, value }] });
    if (process.ppid !== parent) process.exit();
  };
  follow();
  setInterval(follow, 80);
  say({ following: process.pid });
} else {
  readline
    .createInterface({ input: process.stdin })
    .on("line", (line) => {
      const order = JSON.parse(line);
      orders[order.do](order);
      say({ done: true });
    })
    .on("close", () => process.exit());
}
