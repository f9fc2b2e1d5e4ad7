# Written by deploy/generate.py. Change it with a kustomize patch, or change the source.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ffpdask-dashboard
  labels:
    app.kubernetes.io/part-of: ffpdask
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ffpdask-dashboard
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ffpdask-dashboard
        ffpdask/volume: ffpdask-results
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: dashboard
        image: ffpdask:0.3.0
        command:
        - ffpdask
        args:
        - dashboard
        - /data/demo.zarr
        - --address=0.0.0.0
        - --port=5006
        - --wait
        - --no-what-if
        env:
        - name: HOME
          value: /tmp
        - name: FFPDASK_DASHBOARD_PASSWORD
          valueFrom:
            secretKeyRef:
              name: ffpdask-dashboard
              key: password
        resources:
          requests:
            cpu: "1"
            memory: "2Gi"
          limits:
            cpu: "1"
            memory: "2Gi"
        securityContext:
          allowPrivilegeEscalation: false
          capabilities:
            drop:
            - ALL
          readOnlyRootFilesystem: true
        terminationMessagePolicy: FallbackToLogsOnError
        volumeMounts:
        - name: scratch
          mountPath: /tmp
        - name: results
          mountPath: /data
          readOnly: true
        ports:
        - name: http
          containerPort: 5006
          protocol: TCP
        startupProbe:
          httpGet:
            path: /liveness
            port: http
          periodSeconds: 2
          timeoutSeconds: 2
          failureThreshold: 150
        readinessProbe:
          httpGet:
            path: /liveness
            port: http
          periodSeconds: 10
          timeoutSeconds: 10
          failureThreshold: 6
        livenessProbe:
          httpGet:
            path: /liveness
            port: http
          periodSeconds: 30
          timeoutSeconds: 10
          failureThreshold: 10
      volumes:
      - name: scratch
        emptyDir: {}
      - name: results
        persistentVolumeClaim:
          claimName: ffpdask-results
      affinity:
        podAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
          - labelSelector:
              matchLabels:
                ffpdask/volume: ffpdask-results
            topologyKey: kubernetes.io/hostname
---
apiVersion: v1
kind: Service
metadata:
  name: ffpdask-dashboard
  labels:
    app.kubernetes.io/part-of: ffpdask
spec:
  type: ClusterIP
  selector:
    app.kubernetes.io/name: ffpdask-dashboard
  ports:
  - name: http
    protocol: TCP
    port: 5006
    targetPort: http
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ffpdask-dashboard
  labels:
    app.kubernetes.io/part-of: ffpdask
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: ffpdask-dashboard
  policyTypes:
  - Ingress
  ingress:
  - from:
    - podSelector:
        matchLabels:
          ffpdask/client: 'true'
    ports:
    - port: 5006
