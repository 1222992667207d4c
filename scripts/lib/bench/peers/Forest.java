// OpenSearch's detector, one for each source, with the settings of its real-time detection.
// Argument: SOURCES. Input: lines of "TIME VALUE...", the sources in turn.
// Output: records per CPU-second over the second half, and live heap bytes for each source.

import com.amazon.randomcutforest.config.TransformMethod;
import com.amazon.randomcutforest.parkservices.ThresholdedRandomCutForest;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.lang.management.ManagementFactory;
import java.util.Arrays;

public class Forest {
    static final int SHINGLE = 8, TREES = 50, SAMPLES = 256, FIRST_SCORE = 32;

    static ThresholdedRandomCutForest detector(int features, int seed) {
        return ThresholdedRandomCutForest.builder()
                .randomSeed(seed)
                .dimensions(features * SHINGLE)
                .shingleSize(SHINGLE)
                .internalShinglingEnabled(true)
                .numberOfTrees(TREES)
                .sampleSize(SAMPLES)
                .outputAfter(FIRST_SCORE)
                .initialAcceptFraction((double) FIRST_SCORE / SAMPLES)
                .timeDecay(1e-4)
                .boundingBoxCacheFraction(0)
                .transformMethod(TransformMethod.NORMALIZE)
                .alertOnce(true)
                .autoAdjust(true)
                .build();
    }

    static long liveBytes() {
        System.gc();
        return ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed();
    }

    public static void main(String[] arguments) {
        double[][] lines = new BufferedReader(new InputStreamReader(System.in)).lines()
                .map(line -> Arrays.stream(line.split(" ")).mapToDouble(Double::parseDouble).toArray())
                .toArray(double[][]::new);
        var detectors = new ThresholdedRandomCutForest[Integer.parseInt(arguments[0])];
        Arrays.setAll(detectors, source -> detector(lines[0].length - 1, source));
        var clock = ManagementFactory.getThreadMXBean();
        int half = lines.length / 2;
        long began = 0;
        for (int n = 0; n < lines.length; n++) {
            if (n == half) began = clock.getCurrentThreadCpuTime();
            double[] values = Arrays.copyOfRange(lines[n], 1, lines[n].length);
            var result = detectors[n % detectors.length].process(values, (long) lines[n][0]);
            if (n >= half && result.getRCFScore() <= 0) throw new IllegalStateException("no score");
        }
        double seconds = (clock.getCurrentThreadCpuTime() - began) / 1e9;
        long held = liveBytes();
        Arrays.fill(detectors, null);
        long each = (held - liveBytes()) / detectors.length;
        System.out.println((lines.length - half) / seconds + " " + each);
    }
}
