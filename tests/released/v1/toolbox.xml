<config>
  <InputData><type>SMAP</type><path>smap.h5</path></InputData>
  <GridParams><grid_type>L1C</grid_type><grid_definition>EASE2_G36km</grid_definition></GridParams>
  <ReGridderParams><regridding_algorithm>IDS</regridding_algorithm></ReGridderParams>
</config>
