# Written by deploy/generate.py. Change it with a kustomize patch, or change the source.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: ffpdask
  labels:
    app.kubernetes.io/part-of: ffpdask
spec:
  scheduler:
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
      - name: scheduler
        image: ffpdask:0.3.0
        command:
        - dask
        args:
        - scheduler
        - --host=0.0.0.0
        - --port=8786
        - --dashboard-address=0.0.0.0:8787
        env:
        - name: HOME
          value: /tmp
        - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
          value: "[\"distributed.http.health\", \"distributed.http.statics\", \"distributed.http.scheduler.api\", \"distributed.http.scheduler.prometheus\"]"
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
        ports:
        - name: tcp-comm
          containerPort: 8786
          protocol: TCP
        - name: http-dashboard
          containerPort: 8787
          protocol: TCP
        startupProbe:
          httpGet:
            path: /health
            port: http-dashboard
          periodSeconds: 2
          timeoutSeconds: 2
          failureThreshold: 150
        readinessProbe:
          httpGet:
            path: /health
            port: http-dashboard
          periodSeconds: 10
          timeoutSeconds: 10
          failureThreshold: 6
        livenessProbe:
          httpGet:
            path: /health
            port: http-dashboard
          periodSeconds: 30
          timeoutSeconds: 10
          failureThreshold: 10
      volumes:
      - name: scratch
        emptyDir: {}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: ffpdask
        dask.org/component: scheduler
      ports:
      - name: tcp-comm
        protocol: TCP
        port: 8786
        targetPort: tcp-comm
      - name: http-dashboard
        protocol: TCP
        port: 8787
        targetPort: http-dashboard
  worker:
    replicas: 0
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
      - name: worker
        image: ffpdask:0.3.0
        command:
        - dask
        args:
        - worker
        - "--name=$(DASK_WORKER_NAME)"
        - "--host=$(POD_IP)"
        - --nthreads=4
        - --memory-limit=2147483648
        - --no-dashboard
        - --dashboard-address=0.0.0.0:8788
        env:
        - name: HOME
          value: /tmp
        - name: DASK_SCHEDULER_ADDRESS
          value: tcp://ffpdask-scheduler:8786
        - name: POD_IP
          valueFrom:
            fieldRef:
              fieldPath: status.podIP
        resources:
          requests:
            cpu: "4"
            memory: "2Gi"
          limits:
            cpu: "4"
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
        ports:
        - name: http-health
          containerPort: 8788
          protocol: TCP
        startupProbe:
          httpGet:
            path: /health
            port: http-health
          periodSeconds: 2
          timeoutSeconds: 2
          failureThreshold: 150
        readinessProbe:
          httpGet:
            path: /health
            port: http-health
          periodSeconds: 10
          timeoutSeconds: 10
          failureThreshold: 6
        livenessProbe:
          httpGet:
            path: /health
            port: http-health
          periodSeconds: 30
          timeoutSeconds: 10
          failureThreshold: 10
      volumes:
      - name: scratch
        emptyDir: {}
