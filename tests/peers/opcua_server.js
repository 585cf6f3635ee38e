// A node-opcua server that stands in for a PLC. tests/support/opcua.py starts it and says what it offers.
// Usage: node opcua_server.js FOLDER PORT CONTROL_PORT. Both ports are on 127.0.0.1 only.
"use strict";
globalThis.crypto ??= require("crypto").webcrypto; // node-opcua needs it, and Node 18 lacks it
const fs = require("fs");
const http = require("http");
const path = require("path");
const { OPCUAServer, RegisterServerMethod } = require("node-opcua-server");
const { OPCUACertificateManager } = require("node-opcua-certificate-manager");
const { MessageSecurityMode, SecurityPolicy } = require("node-opcua-secure-channel");
const { UserTokenPolicy, UserTokenType } = require("node-opcua-service-endpoints");
const { StatusCodes, getStatusCodeFromCode } = require("node-opcua-status-code");
const { DataType, Variant, VariantArrayType } = require("node-opcua-variant");

const [folder, port, controlPort] = process.argv.slice(2);
const HOST = "127.0.0.1";
const SPECIAL = { nan: NaN, inf: Infinity };
let server, requests, sessionsMade;

const space = () => server.engine.addressSpace;
const namespace = (uri) => space().getNamespace(uri);

function folderOf(names) {
  let parent = space().rootFolder.objects;
  for (const name of names) {
    parent = parent.getFolderElementByName(name) || namespace("urn:plant").addFolder(parent, { browseName: name });
  }
  return parent;
}

function variant({ type, value }) {
  const wide = type.endsWith("64");
  if (Array.isArray(value) && !wide) return { dataType: DataType[type], arrayType: VariantArrayType.Array, value };
  return { dataType: DataType[type], arrayType: VariantArrayType.Scalar, value: SPECIAL[value] ?? value };
}

function add(node) {
  const options = {
    organizedBy: folderOf(node.path.slice(0, -1)),
    browseName: node.path.at(-1),
    nodeId: node.id,
    dataType: node.type === "Null" ? "BaseDataType" : node.type,
    valueRank: variant(node).arrayType === VariantArrayType.Array ? 1 : -1,
    minimumSamplingInterval: 100,
  };
  const own = namespace(node.namespace);
  if (!node.unit) return own.addVariable(options);
  const engineeringUnits = { displayName: node.unit, unitId: -1 };
  return own.addAnalogDataItem({ ...options, engineeringUnits, engineeringUnitsRange: { low: 0, high: 500 } });
}

const find = (node) => space().findNode(`ns=${namespace(node.namespace).index};${node.id}`);

function set(node) {
  const variable = find(node) || add(node);
  if (node.follow) {
    const noisy = () => Number(fs.readFileSync(node.follow, "utf8")) * (1 + node.noise * (2 * Math.random() - 1));
    variable.bindVariable({ get: () => new Variant({ dataType: DataType.Double, value: noisy() }) }, true);
    return;
  }
  const status = StatusCodes[node.status] || getStatusCodeFromCode(node.status);
  variable.setValueFromSource(variant(node), status, new Date(Date.now() - 1000 * node.age));
}

async function start() {
  const settings = JSON.parse(fs.readFileSync(path.join(folder, "settings.json"), "utf8"));
  const manager = (name, automaticallyAcceptUnknownCertificate) =>
    new OPCUACertificateManager({ rootFolder: path.join(folder, name), automaticallyAcceptUnknownCertificate });
  server = new OPCUAServer({
    port: Number(port),
    host: HOST,
    hostname: HOST,
    registerServerMethod: RegisterServerMethod.HIDDEN,
    serverInfo: { applicationUri: "urn:test:plc", applicationName: { text: "Test PLC" } },
    serverCertificateManager: manager("pki", settings.accept_clients),
    userCertificateManager: manager("users", false),
    certificateFile: path.join(folder, `${settings.certificate}.pem`),
    privateKeyFile: path.join(folder, "pki", "own", "private", "private_key.pem"),
    securityModes: settings.modes.map((mode) => MessageSecurityMode[mode]),
    securityPolicies: settings.policies.map((policy) => SecurityPolicy[policy]),
    allowAnonymous: settings.anonymous,
    userManager: { isValidUser: (user, password) => settings.users[user] === password },
    defaultSecureTokenLifetime: settings.channel_lifetime_ms,
    maxConnectionsPerEndpoint: 100,
    serverCapabilities: { maxSessions: 50, operationLimits: { maxNodesPerRead: settings.max_nodes_per_read } },
  });
  await server.initialize();
  if (settings.plain_password) {
    const plain = new UserTokenPolicy({ policyId: "plain", tokenType: UserTokenType.UserName });
    server.endpoints[0].endpointDescriptions().forEach((endpoint) => endpoint.userIdentityTokens.push(plain));
  }
  settings.namespaces.forEach((uri) => space().registerNamespace(uri));
  settings.nodes.forEach(set);
  [requests, sessionsMade] = [{}, 0];
  server.on("request", ({ schema }) => (requests[schema.name] = (requests[schema.name] || 0) + 1));
  server.on("create_session", () => sessionsMade++);
  await server.start();
}

const commands = {
  set: (nodes) => nodes.forEach(set),
  remove: (node) => space().deleteNode(find(node)),
  state: (state) => server.engine.setServerState(state),
  max_sessions: (count) => void (server.engine.serverCapabilities.maxSessions = count),
  hide_read_limit: () => space().deleteNode(space().findNode("i=11705")),
  trust: (file) => server.serverCertificateManager.trustCertificate(fs.readFileSync(file)),
  report: () => ({
    requests,
    sessions_made: sessionsMade,
    sessions: Object.values(server.engine._sessions).map((session) => ({
      timeout_ms: session.sessionTimeout,
      mode: MessageSecurityMode[session.channel?.securityMode],
      policy: session.channel?.securityPolicy?.split("#")[1],
      user: session.userIdentityToken?.userName,
      uri: session.clientDescription.applicationUri,
    })),
  }),
  restart: async () => {
    await server.shutdown(0);
    await start();
  },
};

async function answer(request, response) {
  let body = "";
  for await (const chunk of request) body += chunk;
  try {
    response.end(JSON.stringify((await commands[request.url.slice(1)](JSON.parse(body))) ?? null));
  } catch (error) {
    console.error(error);
    response.writeHead(500).end();
  }
}

const parent = process.ppid;
setInterval(() => process.ppid === parent || process.exit(), 1000);
start().then(() => http.createServer(answer).listen(Number(controlPort), HOST));
