# One image for the four services, Ray's nodes and the command line. Build it from the repository's root.
# BASE needs bash, and Python 3.11 or later with venv.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# For a network that signs its own certificates, mount their bundle and name it here.
ARG CA_BUNDLE=/etc/ssl/certs/ca-certificates.crt
ENV PIP_CERT=${CA_BUNDLE} SSL_CERT_FILE=${CA_BUNDLE} UV_NO_CACHE=1 UV_COMPILE_BYTECODE=1 VIRTUAL_ENV=/opt/birefringe
WORKDIR /source
COPY constraints.txt pyproject.toml ./
RUN python3 -m venv /opt/uv \
    && /opt/uv/bin/pip install --no-cache-dir "uv>=0.9,<1" \
    && /opt/uv/bin/uv venv --python python3 /opt/birefringe \
    && /opt/uv/bin/uv pip install --constraints constraints.txt --requirements pyproject.toml --extra cluster
COPY . .
ARG CPU_LEVELS="x86-64-v4 x86-64-v3 generic"
RUN /opt/uv/bin/uv pip install --no-deps . \
    && PATH=/opt/birefringe/bin:$PATH bash docker/compile_kernels.sh /opt/birefringe/kernels "${CPU_LEVELS}"

FROM ${BASE}
COPY --from=build /opt/birefringe /opt/birefringe
# Finding this file in its home, Ray does not ask a cloud's metadata address where it is.
RUN useradd --uid 10001 --user-group --create-home birefringe \
    && echo '{}' > /home/birefringe/ray_bootstrap_config.yaml \
    && install -d -o birefringe -g birefringe /data
ENV PATH=/opt/birefringe/bin:$PATH \
    MPLCONFIGDIR=/tmp/matplotlib \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=disabled:
USER 10001:10001
WORKDIR /data
EXPOSE 50051 9090
ENTRYPOINT ["birefringe"]
CMD ["--help"]
