"""Adds up the numbers below the one it is given."""

import json
import sys

from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
print("::output::" + json.dumps({"total": spark.sparkContext.range(int(sys.argv[1])).sum()}))
spark.stop()
