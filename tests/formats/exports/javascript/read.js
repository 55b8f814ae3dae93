// Prints, as JSON, what jcampconverter and NMRium's loader make of each file named.
import { readFileSync } from "node:fs";
import { convert } from "jcampconverter";
import { processJcamp } from "nmr-load-save";
import { Filters1D } from "nmr-processing";

const found = process.argv.slice(2).map((path) => {
  const text = readFileSync(path, "utf8");
  const [{ spectra, xType }] = convert(text).flatten;
  const [real, imaginary] = spectra;
  const [{ data, info }] = processJcamp(text).spectra;
  const transformed = structuredClone({ data, info, filters: [] });
  if (info.isFid) Filters1D.fft.apply(transformed);
  return {
    jcampconverter: { x: real.data.x, re: real.data.y, im: imaginary.data.y, nucleus: xType },
    nmrium: { ...info, x: data.x, re: data.re, im: data.im },
    transformed: transformed.data,
  };
});
console.log(JSON.stringify(found, (_, value) => (ArrayBuffer.isView(value) ? [...value] : value)));
