# Models live in Kafka, so a worker needs no volume and no stable name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamnet
  labels:
    app.kubernetes.io/name: streamnet
spec:
  replicas: 2 # Workers beyond the number of partitions stand by.
  selector:
    matchLabels:
      app.kubernetes.io/name: streamnet
  template:
    metadata:
      labels:
        app.kubernetes.io/name: streamnet
    spec:
      # Time to finish the batch, commit and store the models. A kill only costs a replay.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      enableServiceLinks: false # They would add STREAMNET_* variables.
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: streamnet
      containers:
        - name: streamnet
          image: registry.example.com/streamnet:0.1.0 # Build it and push it to your own registry.
          envFrom:
            - configMapRef:
                name: streamnet
            - secretRef:
                name: streamnet
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            # With --scope key, raise the memory limit by --model-memory.
            limits: { cpu: "2", memory: 1Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: streamnet
  labels:
    app.kubernetes.io/name: streamnet
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow # A broker outage must not block a node's drain.
  selector:
    matchLabels:
      app.kubernetes.io/name: streamnet
---
# Headless: each worker holds other models, so balancing requests over them would mislead.
apiVersion: v1
kind: Service
metadata:
  name: streamnet
  labels:
    app.kubernetes.io/name: streamnet
spec:
  clusterIP: None
  publishNotReadyAddresses: true # Prometheus must see a worker that is in trouble.
  selector:
    app.kubernetes.io/name: streamnet
  ports:
    - name: http
      port: 8080
      targetPort: http
