// Requests go to the folder that this page came from, which is right behind any proxy's path prefix.
const service = new URL(".", location.href).href.replace(/\/$/, "");

// Swagger UI would show an SVG chart as its source. In an <img>, it is a picture and can run no script.
const showSvg = () => ({
  wrapComponents: {
    responseBody: (Original, { React }) => (props) =>
      /^image\/svg/.test(props.contentType) && typeof props.content === "string"
        ? React.createElement("img", {
            src: `data:image/svg+xml,${encodeURIComponent(props.content)}`,
            alt: "Chart",
            style: { maxWidth: "100%" },
          })
        : React.createElement(Original, props),
  },
});

fetch("openapi.json")
  .then((reply) => reply.json())
  .then((spec) => {
    window.ui = SwaggerUIBundle({
      dom_id: "#swagger-ui",
      spec: { ...spec, servers: [{ url: service }] },
      plugins: [showSvg],
      deepLinking: true,
      tryItOutEnabled: true,
      displayRequestDuration: true,
      defaultModelsExpandDepth: 0,
      validatorUrl: null, // The badge would send this service's address to another host.
    });
  });
