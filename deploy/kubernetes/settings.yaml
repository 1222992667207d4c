# Any option of `streamnet run` can go here. Secrets go in the Secret named streamnet:
#   kubectl create secret generic streamnet --from-literal=STREAMNET_HTTP_TOKEN="$(openssl rand -hex 24)"
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamnet
  labels:
    app.kubernetes.io/name: streamnet
data:
  STREAMNET_BOOTSTRAP_SERVERS: kafka:9092
  STREAMNET_INPUT: readings
  STREAMNET_OUTPUT: readings.scored
