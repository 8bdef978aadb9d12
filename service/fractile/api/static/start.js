// Requests go to the folder that this page came from, which is right behind any proxy's path prefix.
const service = new URL(".", location.href).href.replace(/\/$/, "");

fetch("openapi.json")
  .then((reply) => reply.json())
  .then((spec) => {
    window.ui = SwaggerUIBundle({
      dom_id: "#swagger-ui",
      spec: { ...spec, servers: [{ url: service }] },
      deepLinking: true,
      tryItOutEnabled: true,
      displayRequestDuration: true,
      defaultModelsExpandDepth: 0,
      validatorUrl: null, // The badge would send this service's address to another host.
    });
  });
