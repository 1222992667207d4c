# docker build -t streamnet .
# scripts/check-image runs these steps without Docker, so keep to the instructions that it knows.

FROM python:3.11-slim AS base
# numba uses cached kernels only on the processor that they were compiled for, so name one that
# every machine has. For AVX2, build with --build-arg KERNEL_CPU=x86-64-v3.
ARG KERNEL_CPU=generic
ENV PATH=/opt/streamnet/bin:$PATH \
    NUMBA_CPU_NAME=$KERNEL_CPU \
    NUMBA_CPU_FEATURES=""

FROM base AS build
ARG EXTRAS=registry
WORKDIR /src
RUN python -m venv /opt/streamnet
COPY LICENSE README.md pyproject.toml ./
COPY streamnet streamnet
RUN pip install --no-cache-dir --disable-pip-version-check ".[$EXTRAS]"
COPY deploy/compile_kernels.py deploy/
RUN python deploy/compile_kernels.py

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
