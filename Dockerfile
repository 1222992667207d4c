# docker build -t streamnet .
# scripts/check-image runs these steps without Docker, so keep to the instructions that it knows.

FROM python:3.11-slim AS base
ENV PATH=/opt/streamnet/bin:$PATH

FROM base AS build
ARG EXTRAS=registry
WORKDIR /src
RUN python -m venv /opt/streamnet
COPY LICENSE README.md pyproject.toml ./
COPY streamnet streamnet
RUN pip install --no-cache-dir --disable-pip-version-check ".[$EXTRAS]"
# With and without AVX2. Each start takes the best that its processor can run.
RUN streamnet compile --portable

FROM base
COPY --from=build /opt/streamnet /opt/streamnet
ENV STREAMNET_HTTP_HOST=0.0.0.0 \
    STREAMNET_HTTP_PORT=8080
USER 10001:10001
EXPOSE 8080
# http.client, unlike urllib, takes no notice of a proxy in the environment.
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["python", "-c", \
    "import http.client, os, sys; worker = http.client.HTTPConnection('127.0.0.1', int(os.environ['STREAMNET_HTTP_PORT'])); worker.request('GET', '/healthz'); sys.exit(worker.getresponse().status != 200)"]
ENTRYPOINT ["streamnet"]
CMD ["run"]
