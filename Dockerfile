FROM python:3.12.11-slim-bookworm AS build
# "[neural]" adds torch.
ARG EXTRAS=""
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY models models
COPY stream stream
RUN python -m venv /opt/siftcast && /opt/siftcast/bin/pip install --no-cache-dir ".${EXTRAS}"

FROM python:3.12.11-slim-bookworm
RUN useradd --uid 10001 --create-home siftcast
COPY --from=build /opt/siftcast /opt/siftcast
WORKDIR /home/siftcast
COPY examples examples
# Kernels are compiled at the first start, for the CPU that runs them. A worker uses one core: add workers.
ENV PATH=/opt/siftcast/bin:$PATH \
    NUMBA_CACHE_DIR=/home/siftcast/.cache/numba \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    SIFTCAST_HTTP__HOST=0.0.0.0
USER 10001
EXPOSE 9484
CMD ["siftcast", "serve"]
