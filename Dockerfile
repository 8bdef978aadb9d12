FROM python:3.11.13-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY service ./service
COPY examples/sheets ./examples/sheets
# With the cluster extra, one image is the service, the Dask scheduler and the Dask workers, all of one version.
RUN python -m venv /opt/fractile \
    && /opt/fractile/bin/pip install --no-cache-dir --constraint constraints.txt '.[cluster]'

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/fractile /opt/fractile
# Only /tmp is written to: by matplotlib for its list of fonts, and by Dask.
ENV PATH=/opt/fractile/bin:$PATH \
    HOME=/tmp \
    MPLCONFIGDIR=/tmp/matplotlib \
    PYTHONDONTWRITEBYTECODE=1 \
    FRACTILE_HOST=0.0.0.0 \
    FRACTILE_PORT=8000
USER 10001:10001
WORKDIR /tmp
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-I", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['FRACTILE_PORT']), timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["fractile", "serve"]
